using HouseholdSIR: GREETING, read_arrays, serve, small_request, write_message

@testset "server" begin
    input, output = Base.BufferStream(), Base.BufferStream()
    server = Threads.@spawn serve(input, output, ISSEulerHeun, ISSEM)
    readuntil(output, GREETING)
    @test first(split(readline(output))) == string(VERSION)

    write_message(input, 7, small_request(; noise=zeros(4, 10, 1)))
    @test read(output, Int64) == 7
    states, statuses, days = read_arrays(output)
    @test size(states) == (4, 2, 1) && statuses == [0] && isnan(only(days))
    @test states[2, 2, 1] > states[2, 1, 1]

    write_message(input, 8, small_request(; method=3))
    @test read(output, Int64) == 8
    @test occursin("BoundsError", String(UInt8.(only(read_arrays(output)))))

    close(input)
    wait(server)
end
