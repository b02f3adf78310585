"How a run ended: the solver's return code, and the day of the failure or else NaN."
struct Outcome
    code::ReturnCode.T
    day::Float64
end

const SUCCESS = Outcome(ReturnCode.Success, NaN)

succeeded(outcome::Outcome) = outcome.code == ReturnCode.Success

# `simulate` does the saving, after it has clipped, and reports failures itself.
const QUIET = (
    save_everystep=false, save_start=false, save_end=false, verbose=SciMLLogging.None()
)

"Take one step. Return the code that says whether the solver managed."
function advance!(integrator, stop::Threads.Atomic{Bool})
    # Fixed steps allocate nothing, and would keep other threads waiting to collect garbage.
    GC.safepoint()
    stop[] && return ReturnCode.Terminated
    before = integrator.t
    step!(integrator)
    if !(integrator.t > before)
        code = integrator.sol.retcode
        stalled = code in (ReturnCode.Default, ReturnCode.Success)
        return stalled ? ReturnCode.DtLessThanMin : code
    end
    return ReturnCode.Success
end
