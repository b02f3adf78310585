# The hazard of a dose has a pole where a campaign runs out of people, whose last step therefore
# passes over this share of them.
const LEAST_PASSED_OVER = 1e-9

# Adaptive steps shrink all the way to that pole, so for them it is cut off at this share.
const LEAST_UNDOSED = 1e-6

"""
    Campaign(pace, left, day)

Vaccination at a steady pace. In each unit the share `pace` gets a dose each day, and the share
`left` is without one on `day`. Both are empty for a model without doses.
"""
struct Campaign
    pace::Vector{Float64}
    left::Vector{Float64}
    day::Float64
end

undosed((; pace, left, day)::Campaign, unit, t) = left[unit] + pace[unit] * (day - t)

"The hazard of a dose at a moment, for those who have had none."
function dose_hazard(campaign::Campaign, unit, t)
    waiting = undosed(campaign, unit, t)
    return waiting < -LEAST_PASSED_OVER ? 0.0 : campaign.pace[unit] / max(waiting, LEAST_UNDOSED)
end

"""
Set the hazards of a dose for the fixed step from a day. That of the `drift` makes the implicit step
give exactly the doses asked for, and that of the `noise` gives them a binomial's variance.
"""
function set_dose_hazards!(drift, noise, campaign::Campaign, day, dt)
    for (unit, pace) in enumerate(campaign.pace)
        waiting = undosed(campaign, unit, day)
        chance = waiting > 0 ? min(pace * dt / waiting, 1.0) : 0.0
        drift[unit] = chance / max(1 - chance, LEAST_PASSED_OVER) / dt
        noise[unit] = chance * (1 - chance) / dt
    end
end
