# Fixed steps advance several runs as one system, with one in each lane of the processor's vectors.
# The equations are written for any kind of number, and so serve these too.

const LANES = 8

"One number for each lane."
struct Pack
    lanes::NTuple{LANES,VecElement{Float64}}
end

@inline pack(of_lane::F) where {F} = Pack(ntuple(lane -> VecElement(of_lane(lane)), Val(LANES)))

@inline in_lane(x::Pack, lane) = x.lanes[lane].value
@inline in_lane(x::Real, lane) = Float64(x)

Base.convert(::Type{Pack}, x::Real) = pack(lane -> in_lane(x, lane))
Base.zero(::Type{Pack}) = convert(Pack, 0.0)

for op in (:-, :abs, :sqrt)
    @eval @inline Base.$op(x::Pack) = pack(lane -> $op(in_lane(x, lane)))
end
for op in (:+, :-, :*, :/), (X, Y) in ((Pack, Pack), (Pack, Real), (Real, Pack))
    @eval @inline Base.$op(x::$X, y::$Y) = pack(lane -> $op(in_lane(x, lane), in_lane(y, lane)))
end

"Return `yes` where `x < y`, and `no` elsewhere, which includes NaN."
@inline if_below(x::Real, y, yes, no) = ifelse(x < y, oftype(x, yes), oftype(x, no))

@inline function if_below(x::Pack, y, yes, no)
    return pack(n -> if_below(in_lane(x, n), in_lane(y, n), in_lane(yes, n), in_lane(no, n)))
end

# `max` and `min` themselves are much slower.
@inline at_least(x, least) = if_below(x, least, least, x)
@inline at_most(x, most) = if_below(x, most, x, most)

all_below(x::Pack, y) = all(lane -> in_lane(x, lane) < y, 1:LANES)

"The solver's plain vector, seen as a `Pack` for each row."
struct InLanes <: AbstractVector{Pack}
    values::Vector{Float64}
    first::Ptr{Pack}  # or it would be read again after every store

    InLanes(values::Vector{Float64}) = new(values, pointer(values))
end

InLanes(rows::Integer) = InLanes(zeros(LANES * rows))

Base.size(x::InLanes) = (length(x.values) ÷ LANES,)
Base.dataids(x::InLanes) = Base.dataids(x.values)

@inline function Base.getindex(x::InLanes, row::Int)
    @boundscheck checkbounds(x, row)
    return GC.@preserve x unsafe_load(x.first, row)
end

@inline function Base.setindex!(x::InLanes, value, row::Int)
    @boundscheck checkbounds(x, row)
    return GC.@preserve x unsafe_store!(x.first, convert(Pack, value), row)
end

"The plain numbers of one lane."
lane_of(x::InLanes, lane) = view(x.values, lane:LANES:length(x.values))
