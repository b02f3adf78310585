@testset "simulate" begin
    rates = only(MODEL.phases)

    @testset "$method takes the step of its definition" for method in (ISSEulerHeun, ISSEM)
        y, dW = MODEL.start, randn(Xoshiro(2), 18) ./ 4
        # Only infections are random, since a recovery taken back would be clipped.
        dW[2:2:end] .= 0
        kick(u) = (g = zeros(18, 18); diffusion!(g, u, rates, 0.0); g * dW)
        u = foldl((u, _) -> y + 0.1 * drift(rates, u), 1:50; init=y)
        expected = u + (method == ISSEM ? kick(y) : (kick(y) + kick(u + kick(y))) / 2)
        (; states) = simulate(MODEL, [0, 0.1]; method, increments=reshape(dW, 18, 1, 1))
        @test states[:, 1, 1] == y
        @test states[:, 2, 1] ≈ expected atol = 1e-10
    end

    @testset "a run depends on its seed and number alone: $steps" for steps in (
        FixedSteps(0.1), AdaptiveSteps()
    )
        states(; options...) = simulate(MODEL, 0:5; steps, seed=1, runs=3, options...).states
        @test states(; threads=1) == states(; runs=9, threads=2)[:, :, 1:3]
        @test allunique(eachslice([states();;; states(; seed=2)]; dims=3))
    end

    @testset "a stiff step solves the implicit equation" begin
        model = Model(; OBLONG..., transmission_rate=50)
        u = simulate(model, [0.1]; increments=zeros(18, 1, 1)).states[:, 1, 1]
        @test u ≈ model.start + 0.1 * drift(only(model.phases), u) atol = 1e-9
        @test sum(u[2:2:end]) > sum(model.start[2:2:end])
    end

    @testset "a stiff run leaves its neighbours alone" begin
        increments = randn(Xoshiro(3), 18, 20, 3) ./ 3
        calm = simulate(MODEL, 0:2; increments).states
        # This infects nearly every household, where the multiplier has its pole.
        increments[[15, 17], 2, 2] .= 1e4
        mixed = simulate(MODEL, 0:2; increments).states
        @test mixed[:, :, [1, 3]] == calm[:, :, [1, 3]]
        @test mixed[:, :, 2:2] == simulate(MODEL, 0:2; increments=increments[:, :, 2:2]).states
        @test mixed[11, 2, 2] < 1e-3 < calm[11, 2, 2]
    end

    @testset "a phase begins on its day" begin
        still = only(Model(; OBLONG..., transmission_rate=0).phases)
        model = Model(MODEL.start, [0, 0.3], [rates, still])
        s = simulate(model, 0:0.1:0.5; increments=zeros(18, 5, 1)).states[3, :, 1]
        @test (diff(s) .< 0) == [true, true, true, false, false]
    end

    @testset "a failed run throws, or is kept as NaN" begin
        increments = zeros(18, 10, 2)
        increments[:, 4, 2] .= NaN
        @test_throws "Run 2 failed on day 0.3" simulate(MODEL, 0:1; increments)
        (; states, outcomes) = simulate(MODEL, 0:1; increments, keep_failures=true)
        @test [outcome.code for outcome in outcomes] == [ReturnCode.Success, ReturnCode.Unstable]
        @test all(isfinite, states[:, :, 1]) && all(isnan, states[:, :, 2])
    end

    @testset "bad settings are refused" begin
        @test_throws "multiple of dt" simulate(MODEL, [0, 0.25])
        @test_throws "rising order" simulate(MODEL, [2, 1])
        @test_throws "(18, 10)" simulate(MODEL, 0:1; increments=zeros(18, 9, 1))
        increments = zeros(18, 10, 1)
        @test_throws "only fixed steps" simulate(MODEL, 0:1; increments, steps=AdaptiveSteps())
    end

    @testset "adaptive steps are those of a bare solve, while nothing is clipped" begin
        model = Model(repeat([0.6, 0.1], 9), [0], MODEL.phases)
        rng = Xoshiro(rand(Xoshiro(1), UInt64))
        steps = AdaptiveSteps(; rtol=1e-3, atol=1e-3)
        solver = ISSEulerHeun()
        bare = solve(sde_problem(model, 9), solver; rng, saveat=1, reltol=1e-3, abstol=1e-3)
        @test simulate(model, 0:9; steps, seed=1).states[:, :, 1] ≈ stack(bare.u)
    end
end
