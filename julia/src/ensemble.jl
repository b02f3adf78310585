"""
The result of [`simulate`](@ref).

- `states`: proportions as (row, time, run), with the [`row_names`](@ref) of each group and then of
  each size: s_1, i_1, ..., hS_L, hI_L for the paper's model. The rows of an empty unit mean
  nothing, and a failed run holds NaN.
- `outcomes`: for each run, the solver's return `code` and the `day` of any failure.
"""
struct Ensemble
    states::Array{Float64,3}
    outcomes::Vector{Outcome}
end

"""
    simulate(model, times; runs=1, seed, method=ISSEulerHeun, steps=FixedSteps(0.1), ...)

Run the model, clipping every step to the domain, and return an [`Ensemble`](@ref) of its states on
the days in `times`. Run n depends on `seed` and n alone. `method` may also be `ISSEM`, and `steps`
may be [`AdaptiveSteps`](@ref).

# Further keywords
- `increments`: Brownian increments for fixed steps, as (motion, step, run), each N(0, dt). They
  take the place of `runs` and `seed`. The paper's 2K + 2L motions come first.
- `keep_failures = false`: keep a failed run as NaN, instead of throwing an error.
- `threads = Threads.nthreads()`
"""
function simulate(
    model::Model,
    times;
    runs::Integer=1,
    seed::Integer=rand(UInt64),
    method=ISSEulerHeun,
    steps::Union{FixedSteps,AdaptiveSteps}=FixedSteps(0.1),
    increments=nothing,
    keep_failures::Bool=false,
    threads::Integer=Threads.nthreads(),
)
    noise = if isnothing(increments)
        master = Xoshiro(seed)
        [Xoshiro(rand(master, UInt64)) for _ in 1:runs]
    else
        convert(Array{Float64,3}, increments)
    end
    stop = Threads.Atomic{Bool}(false)
    ensemble = solve_runs(model, method, steps, collect(Float64, times), noise, threads, stop)
    run = findfirst(!succeeded, ensemble.outcomes)
    if !(keep_failures || isnothing(run))
        (; code, day) = ensemble.outcomes[run]
        error("Run $run failed on day $day: $code. Use small fixed steps, or keep_failures=true.")
    end
    return ensemble
end

"Make the runs that `noise` drives: an array of increments, `Streams`, or a list of generators."
function solve_runs(model, method, steps, times, noise, threads, stop)
    require_solvable(model, steps, times, noise)
    runs = run_count(noise)
    states = Array{Float64}(undef, length(model.start), length(times), runs)
    ensemble = Ensemble(states, fill(SUCCESS, runs))
    batches, taken = collect(Iterators.partition(1:runs, batch_size(steps))), Threads.Atomic{Int}(0)
    function work()
        while (batch = Threads.atomic_add!(taken, 1) + 1) <= length(batches)
            # Each batch has a new integrator, since a used one remembers how fast it converged.
            solve_batch!(ensemble, batches[batch], model, method, steps, times, noise, stop)
        end
    end
    try
        @sync for _ in 1:max(threads, 1)
            Threads.@spawn work()
        end
    catch
        # After Ctrl-C, the other tasks would otherwise run on.
        stop[] = true
        rethrow()
    end
    states[:, :, findall(!succeeded, ensemble.outcomes)] .= NaN
    return ensemble
end

function require_solvable(model, steps, times, noise)
    if isempty(times) || !(issorted(times) && 0 <= first(times) && 0 < last(times) < Inf)
        throw(ArgumentError("Give the days to save in rising order, from day 0 to a later one."))
    end
    given = noise isa Array{Float64,3}
    if steps isa FixedSteps
        days = [times; filter(<(last(times)), model.phase_starts)]
        needed = (noise_width(model.units), maximum(day -> steps_until(day, steps), days))
        if given && size(noise)[1:2] != needed
            throw(DimensionMismatch("The increments of each run must have the size $needed."))
        end
    elseif given
        throw(ArgumentError("Increments drive only fixed steps. Leave them out, or fix the step."))
    end
end
