"""
The noise matrix of the runs in all lanes, stored as one amplitude for each column: for each unit,
each random move and each lane. It has only the operations that a fixed step needs.
"""
mutable struct EventNoise <: AbstractMatrix{Float64}
    const units::Units
    const amplitudes::Vector{Float64}
end

EventNoise(units::Units) = EventNoise(units, zeros(LANES * length(units.motions)))

Base.size(g::EventNoise) = (LANES * state_length(g.units), length(g.amplitudes))
Base.copy(g::EventNoise) = EventNoise(g.units, copy(g.amplitudes))
Base.zero(g::EventNoise) = EventNoise(g.units)

function Base.getindex(g::EventNoise, row::Int, column::Int)
    @boundscheck checkbounds(g, row, column)
    (; scheme, motions) = g.units
    lane, n, unit = Tuple(CartesianIndices((LANES, size(motions)...))[column])
    (; source, target, counter) = scheme.moves[n]
    is(own) = own > 0 && row == (offset_of(scheme, unit) + own - 1) * LANES + lane
    return (is(target) + is(counter) - is(source)) * g.amplitudes[column]
end

column_of(scheme, unit, n) = (unit - 1) * length(scheme.random_moves) + n

@inline function set_noise!(g::EventNoise, units, scheme, unit, n, value)
    InLanes(g.amplitudes)[column_of(scheme, unit, n)] = value
    return nothing
end

function LinearAlgebra.mul!(product::Vector{Float64}, g::EventNoise, dW::Vector{Float64})
    (length(product), length(dW)) == size(g) || throw(DimensionMismatch("The noise does not fit."))
    kicks, amplitudes, increments = InLanes(product), InLanes(g.amplitudes), InLanes(dW)
    specialised(g.units.scheme) do scheme
        @inbounds for unit in eachindex(g.units.count)
            offset = offset_of(scheme, unit)
            for row in 1:(scheme.depth)
                kicks[offset + row] = -0.0
            end
            for (n, move) in enumerate(scheme.random_moves)
                column = column_of(scheme, unit, n)
                add_move!(kicks, offset, move, amplitudes[column] * increments[column])
            end
        end
    end
    return product
end

# The solver takes the mean of two such matrices, which is that of their amplitudes.
Base.BroadcastStyle(::Type{EventNoise}) = ArrayStyle{EventNoise}()

function Base.copyto!(g::EventNoise, formula::Broadcasted{ArrayStyle{EventNoise}})
    on_amplitudes(g) .= on_amplitudes(formula)
    return g
end

on_amplitudes(formula::Broadcasted) = broadcasted(formula.f, map(on_amplitudes, formula.args)...)
on_amplitudes(g::EventNoise) = InLanes(g.amplitudes)
on_amplitudes(number::Number) = number

"The noise during one fixed step."
struct StepNoise
    dose_hazards::Vector{Float64}
end

function (noise::StepNoise)(g, u, rates, t)
    return set_diffusion!(unit -> noise.dose_hazards[unit], g, InLanes(u), rates)
end
