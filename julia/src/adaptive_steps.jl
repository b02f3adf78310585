"""
    AdaptiveSteps(; rtol=nothing, atol=nothing)

The solver's own step control. A tolerance left at `nothing` takes the solver's default.
"""
Base.@kwdef struct AdaptiveSteps
    rtol::Union{Nothing,Float64} = nothing
    atol::Union{Nothing,Float64} = nothing
end

batch_size(::AdaptiveSteps) = 1

function solve_batch!(ensemble, runs, model, method, steps::AdaptiveSteps, times, generators, stop)
    run = only(runs)
    rng = generators[run]
    tstops = filter(day -> 0 < day < last(times), model.phase_starts)
    noise = is_papers(model.units.scheme) ? nothing : brownian_motion(model.units, rng)
    problem = sde_problem(model, last(times); noise)
    # By default the chunk size follows the model's, and the solver is compiled anew for each.
    solver = method(; autodiff=AutoForwardDiff(; chunksize=4))
    integrator = init(problem, solver; reltol=steps.rtol, abstol=steps.atol, tstops, rng, QUIET...)
    states = view(ensemble.states, :, :, run)
    ensemble.outcomes[run] = take_steps!(states, integrator, model, times, stop)
    return nothing
end

"""
Brownian motion that stays exact when steps are rejected. After several rejections the solver's own
can keep a large increment for a tiny step, which ends the run. The paper's model is left with that,
to give the paths of a bare `solve`; with more events, most runs at tight tolerances would fail.
"""
function brownian_motion(units::Units, rng)
    # What rounding leaves of a step that ends with a phase would be too short to take.
    rswm = RSWM(; adaptivealg=:RSwM1, discard_length=1e-10)
    options = (; rswm, save_everystep=false, reseed=false, rng)
    origin = zeros(noise_width(units))
    return NoiseProcess{true}(0.0, origin, nothing, whole_step!, part_of_step!; options...)
end

whole_step!(dW, process, dt, u, p, t, rng) = (dW .= sqrt(dt) .* randn!(rng, dW))

function part_of_step!(dW, process, start, whole, share, dt, u, p, t, rng)
    return dW .= share .* whole .+ sqrt(max(share * (1 - share), 0) * process.dt) .* randn!(rng, dW)
end

function take_steps!(states, integrator, model, times, stop)
    for (slot, time) in enumerate(times)
        while integrator.t < time
            day = integrator.t
            integrator.p = phase_at(model, day)
            code = advance!(integrator, stop)
            code == ReturnCode.Success || return Outcome(code, day)
            all(isfinite, integrator.u) || return Outcome(ReturnCode.Unstable, day)
            count_doses!(integrator.u, integrator.p, integrator.t)
            clip!(integrator.u, model.units)
        end
        # As with `saveat`, saved times do not steer the steps. Both ends have been clipped.
        (; t, tprev, u, uprev) = integrator
        back = ratio(t - time, t - tprev)
        clip!(states[:, slot] .= (1 - back) .* u .+ back .* uprev, model.units)
    end
    return SUCCESS
end

"Set the share that has had a dose, which the solver's loose iteration leaves inexact."
function count_doses!(state, (; units, campaign)::Rates, t)
    for unit in eachindex(campaign.pace)
        row = offset_of(units.scheme, unit) + units.scheme.vaccinated
        state[row] = 1 - undosed(campaign, unit, t)
    end
end
