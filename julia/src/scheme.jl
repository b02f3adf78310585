# A unit is a group of people (the first K, household size first) or a class of households (the
# last L). A state holds the same rows for each unit in turn: its compartments, then its counters.
# For the paper's model that is s_1, i_1, ..., s_K, i_K, hS_1, hI_1, ..., hS_L, hI_L.

"An event between two rows of a unit. Row 0 stands for one that the state does not hold."
struct Move
    event::Int  # its position in EVENTS, or 0 for a dose that leaves somebody in the same stage
    source::Int
    target::Int
    counter::Int  # the row that counts it
    driver::Driver
    infects::Bool
end

"""
    Scheme(events)

The rows of a unit, and the moves between them, for the events with these names. A stage that nobody
leaves has no row: it is what the others leave over. A prime marks people who have had a dose.
"""
struct Scheme
    rows::Vector{Symbol}
    depth::Int  # the number of rows
    compartments::Int  # the number of those that are no counters
    infectious::Vector{Int}
    vaccinated::Int
    moves::Vector{Move}
    random_moves::Vector{Move}  # the first of the moves, which have a Brownian motion
end

dosed(stage::Symbol) = Symbol(stage, "′")
row_of(name::Symbol, rows) = something(findfirst(==(name), rows), 0)

function Scheme(names)
    events = [(number, EVENTS[name]) for (number, name) in enumerate(keys(EVENTS)) if name in names]
    stages = [stage for stage in STAGES if any(event.source == stage for (_, event) in events)]
    has_doses = any(event.driver == DOSES for (_, event) in events)
    returning = any(event.target == first(STAGES) for (_, event) in events)
    # Nobody gets a second dose, which matters in each stage from which one can become susceptible.
    split = stages[1:(has_doses ? (returning ? end : 1) : 0)]
    rows = [row for stage in stages for row in (stage, dosed(stage))[1:(1 + (stage in split))]]
    compartments = length(rows)
    (returning || has_doses) && push!(rows, :infections)
    has_doses && push!(rows, :vaccinated)
    row(name) = row_of(name, rows)

    random = Move[]
    for had_dose in (false, true), (number, event) in events
        had_dose && (event.driver == DOSES || event.source ∉ split) && continue
        onward = filter(in(stages), STAGES[row_of(event.target, STAGES):end])
        to = isempty(onward) ? last(STAGES) : first(onward)
        target = (had_dose || event.driver == DOSES) && to in split ? dosed(to) : to
        source = had_dose ? dosed(event.source) : event.source
        counter = event.infects ? row(:infections) : 0
        push!(random, Move(number, row(source), row(target), counter, event.driver, event.infects))
    end
    marks = Move[Move(0, row(stage), row(dosed(stage)), 0, DOSES, false) for stage in split]
    infectious = filter(>(0), [row(name) for stage in INFECTIOUS for name in (stage, dosed(stage))])
    vaccinated, moves = row(:vaccinated), [random; marks]
    return Scheme(rows, length(rows), compartments, infectious, vaccinated, moves, random)
end

"""
Number the Brownian motions, as (move, unit), with 0 where a unit has none. The paper's come first,
unit by unit. Each further move has one for each group, and then for each class that makes it.
"""
function brownian_motions(scheme::Scheme, groups, units)
    motions, papers = zeros(Int, length(scheme.random_moves), units), length(PAPERS_EVENTS)
    motions[1:papers, :] = 1:(papers * units)
    for (n, move) in Iterators.drop(enumerate(scheme.random_moves), papers)
        event = EVENTS[move.event]
        movers = of_households(event) && scheme.rows[move.source] == event.source ? units : groups
        motions[n, 1:movers] = maximum(motions) .+ (1:movers)
    end
    return motions
end

"The paper's scheme as constants, so that the compiler unrolls every loop over it."
struct PapersScheme end

const PAPERS_SCHEME = let scheme = Scheme(PAPERS_EVENTS), names = fieldnames(Scheme)
    values = (getfield(scheme, name) for name in names)
    NamedTuple{names}(value isa Vector ? Tuple(value) : value for value in values)
end

@inline Base.getproperty(::PapersScheme, name::Symbol) = getfield(PAPERS_SCHEME, name)

is_papers(scheme::Scheme) = length(scheme.moves) == length(PAPERS_EVENTS)

"""
Call `use` with a scheme, or its constant twin. Were the scheme part of a model's type, the whole
solver would be compiled anew for each set of stages.
"""
@inline specialised(use::F, scheme::Scheme) where {F} =
    is_papers(scheme) ? use(PapersScheme()) : use(scheme)

"Add a move's `amount` to the rows of the unit that follow `offset`."
Base.@propagate_inbounds function add_move!(change, offset, move::Move, amount)
    change[offset + move.source] -= amount
    move.target > 0 && (change[offset + move.target] += amount)
    move.counter > 0 && (change[offset + move.counter] += amount)
    return nothing
end
