# The household multiplier has a pole where every household is infected. 1 - hI is kept at or
# above this, as in pyhhsir's Python engine.
const LEAST_UNINFECTED = 1e-3

"""
The contact matrix `Diagonal(own) + seeking * met' + dense'`, whose rows are the people at risk.
At home, the outer product is taken within each household size. `dense` may be 0 × 0.
"""
struct Mixing
    own::Vector{Float64}
    seeking::Vector{Float64}
    met::Vector{Float64}
    dense::Matrix{Float64}

    function Mixing(own, seeking, met, dense=zeros(0, 0))
        groups = length(own)
        if !(groups == length(seeking) == length(met) && size(dense) in ((0, 0), (groups, groups)))
            throw(DimensionMismatch("A contact matrix needs one row and column for each group."))
        end
        return new(own, seeking, met, dense)
    end
end

"""
    Rates(units, public, home, campaign)

The constants in the rates, while α, τ, the policy and the pace of vaccination stay the same.
Susceptibility and infectivity are folded into both matrices, α into the public one, and τ H / N_H
into the home one.
"""
mutable struct Rates  # mutable, so that the solver passes a pointer instead of a copy
    const units::Units
    const public::Mixing
    const home::Mixing
    const campaign::Campaign

    function Rates(units::Units, public::Mixing, home::Mixing, campaign=Campaign([], [], 0))
        if !(length(public.own) == length(home.own) == units.ages * units.sizes)
            throw(DimensionMismatch("A contact matrix needs one row and column for each group."))
        end
        vaccinated = units.scheme.vaccinated > 0 ? length(units.count) : 0
        if !(length(campaign.pace) == length(campaign.left) == vaccinated)
            throw(DimensionMismatch("The campaign needs $vaccinated entries for these events."))
        end
        return new(units, public, home, campaign)
    end
end

"The position in a state after which a unit's rows follow."
offset_of(scheme, unit) = (unit - 1) * scheme.depth

# Rates see max(y, 0), because solvers step outside the domain.
Base.@propagate_inbounds function held(scheme, state, unit, row)
    return at_least(state[offset_of(scheme, unit) + row], 0.0)
end

Base.@propagate_inbounds function infectious(scheme, state, unit)
    # Adding to -0.0 costs nothing, unlike adding to 0.0.
    total = -zero(eltype(state))
    for row in scheme.infectious
        total += held(scheme, state, unit, row)
    end
    return total
end

Base.@propagate_inbounds function infectious_met(mixing::Mixing, scheme, state, groups)
    total = zero(eltype(state))
    for group in groups
        total += mixing.met[group] * infectious(scheme, state, group)
    end
    return total
end

Base.@propagate_inbounds function force(mixing::Mixing, scheme, state, group, met)
    total = mixing.own[group] * infectious(scheme, state, group) + mixing.seeking[group] * met
    for source in axes(mixing.dense, 1)
        total += mixing.dense[source, group] * infectious(scheme, state, source)
    end
    return total
end

"The hazard of move `n` in a unit, given those of infection by contacts and of a dose."
Base.@propagate_inbounds function hazard(units::Units, scheme, unit, n, contact, dose)
    driver = scheme.moves[n].driver
    driver == CONTACTS && return contact
    factor = units.factors[(unit - 1) * length(scheme.moves) + n]
    return oftype(contact, driver == DOSES ? factor * dose : factor)
end

"The people of a group who are infected in public or from outside in a day."
Base.@propagate_inbounds function infected_away(units::Units, scheme, state, group, in_public)
    total = -zero(eltype(state))
    for (n, move) in enumerate(scheme.moves)
        move.infects || continue
        people = units.count[group] * held(scheme, state, group, move.source)
        total += people * hazard(units, scheme, group, n, in_public, 0.0)
    end
    return total
end

"""
    each_unit(visit, rates, scheme, state)

Call `visit(unit, contact)` with the hazard at which contacts infect each unit's susceptibles. It
costs O(K), unless a matrix is dense.
"""
@inline function each_unit(visit::F, rates::Rates, scheme, state) where {F}
    (; units, public, home) = rates
    (; ages, sizes) = units
    checkbounds(state, 1:state_length(units))
    met_in_public = @inbounds infectious_met(public, scheme, state, 1:(ages * sizes))
    @inbounds for size in 1:sizes
        members, homes = ((size - 1) * ages + 1):(size * ages), ages * sizes + size
        met_at_home = infectious_met(home, scheme, state, members)
        infected_homes = infectious(scheme, state, homes)
        multiplier = infected_homes / at_least(1 - infected_homes, LEAST_UNINFECTED)
        brought_home = zero(eltype(state))
        for group in members
            outside = force(public, scheme, state, group, met_in_public)
            inside = force(home, scheme, state, group, met_at_home)
            brought_home += infected_away(units, scheme, state, group, outside)
            @inline visit(group, outside + multiplier * inside)
        end
        @inline visit(homes, brought_home * units.share[homes])
    end
    return nothing
end
