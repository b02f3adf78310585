# `dose(unit)` gives the hazard of a dose, and is called only for a model with doses.

"Set `du` to the drift."
function drift!(du, u, rates::Rates, t)
    return set_drift!(unit -> dose_hazard(rates.campaign, unit, t), du, u, rates)
end

function set_drift!(dose::F, du, u, rates::Rates) where {F}
    (; units) = rates
    checkbounds(du, 1:state_length(units))
    specialised(units.scheme) do scheme
        each_unit(rates, scheme, u) do unit, contact
            offset, dosing = offset_of(scheme, unit), scheme.vaccinated > 0 ? dose(unit) : 0.0
            @inbounds for row in 1:(scheme.depth)
                du[offset + row] = row == scheme.vaccinated ? rates.campaign.pace[unit] : -0.0
            end
            @inbounds for (n, move) in enumerate(scheme.moves)
                each = hazard(units, scheme, unit, n, contact, dosing)
                add_move!(du, offset, move, each * held(scheme, u, unit, move.source))
            end
        end
    end
end

"""
Set `g` to the noise matrix, which has a column for each Brownian motion. A positive increment means
more of its event.
"""
function diffusion!(g, u, rates::Rates, t)
    return set_diffusion!(unit -> dose_hazard(rates.campaign, unit, t), g, u, rates)
end

function set_diffusion!(dose::F, g, u, rates::Rates) where {F}
    (; units) = rates
    specialised(units.scheme) do scheme
        each_unit(rates, scheme, u) do unit, contact
            dosing = scheme.vaccinated > 0 ? dose(unit) : 0.0
            for (n, move) in enumerate(scheme.random_moves)
                each = @inbounds hazard(units, scheme, unit, n, contact, dosing)
                variance = @inbounds each * held(scheme, u, unit, move.source) * units.share[unit]
                # With `abs`, the compiler leaves out the check for a negative argument.
                set_noise!(g, units, scheme, unit, n, sqrt(abs(variance)))
            end
        end
    end
end

@inline function set_noise!(g, units, scheme, unit, n, amplitude)
    motion, offset = units.motions[n, unit], offset_of(scheme, unit)
    (; source, target, counter) = scheme.moves[n]
    motion == 0 && return nothing
    g[offset + source, motion] = -amplitude
    target > 0 && (g[offset + target, motion] = amplitude)
    counter > 0 && (g[offset + counter, motion] = amplitude)
    return nothing
end

function noise_matrix(units::Units)
    n = state_length(units)
    is_papers(units.scheme) && return Bidiagonal(zeros(n), zeros(n - 1), :L)
    return zeros(n, noise_width(units))
end

"Bring a state into the domain: each compartment into the room that those before it leave."
function clip!(state, units::Units)
    checkbounds(state, 1:state_length(units))
    specialised(units.scheme) do scheme
        @inbounds for unit in eachindex(units.room)
            offset, room = offset_of(scheme, unit), convert(eltype(state), units.room[unit])
            # Once all have had a dose, noise must not keep a trace of people without one alive.
            for n in (length(scheme.random_moves) + 1):length(scheme.moves)
                move, waiting = scheme.moves[n], 1 - state[offset + scheme.vaccinated]
                trace = if_below(waiting, LEAST_PASSED_OVER, state[offset + move.source], 0.0)
                add_move!(state, offset, move, trace)
            end
            for row in 1:(scheme.depth)
                value = at_least(state[offset + row], 0.0)
                if row <= scheme.compartments
                    room -= value = at_most(value, room)
                elseif row == scheme.vaccinated
                    value = at_most(value, 1.0)
                end
                state[offset + row] = value
            end
        end
    end
    return state
end

"""
    sde_problem(model, days; noise=nothing)

Return the model's first phase as an `SDEProblem`, for use with any solver of StochasticDiffEq that
takes non-diagonal noise. Nothing keeps its solutions in the domain: see [`simulate`](@ref).
"""
function sde_problem(model::Model, days::Real; noise=nothing)
    equations = SDEFunction{true,FullSpecialize}(drift!, diffusion!)
    span, noise_rate_prototype = (0.0, Float64(days)), noise_matrix(model.units)
    rates = first(model.phases)
    return SDEProblem{true}(equations, model.start, span, rates; noise, noise_rate_prototype)
end
