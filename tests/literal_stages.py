"""The equations with every stage, written out from docs/methods.md. It shares no engine code.

The state is s, e, i, r of the people without a dose, the same of those with one, their infections,
and s, e, i, r of households.
"""

import functools
from itertools import pairwise

import numpy as np
from literal import Literal
from scipy.integrate import solve_ivp


class LiteralStages:
    """`alpha(day)` is the transmission rate, and `dosed(day)` each group's share with a dose."""

    def __init__(self, model, alpha, dosed):
        self.paper, self.alpha, self.dosed = Literal(model), alpha, dosed
        self.tau, self.K, self.L = model.household_transmission_rate, self.paper.K, self.paper.L
        self.N, self.H = self.paper.N, self.paper.H
        self.of = functools.cache(lambda name: getattr(model, name).values.ravel())
        self.per_person = np.divide(1, self.N, where=self.N > 0, out=np.zeros(self.K))
        e, i, r = (self.of(name) * self.per_person for name in ("exposed", "infected", "immune"))
        he, hi = self.by_size(self.of("exposed")) / self.H, self.of("infected_households") / self.H
        people = [(self.N > 0) - e - i - r, e, i, r, *np.zeros((4, self.K)), e + i]
        self.y0 = np.concatenate([*people, 1 - he - hi, he, hi, 0 * hi])

    def by_size(self, values):
        return np.bincount(self.paper.size, values)

    def split(self, y):
        return y[: 9 * self.K].reshape(9, self.K), y[9 * self.K :].reshape(4, self.L)

    def rates(self, y, day, dose):
        """The rates of people and of households, each in the order of the Brownian motions."""
        (s, e, i, r, S, E, I, R, _), (hs, he, hi, hr) = self.split(np.maximum(y, 0))  # noqa: E741
        paper, sigma, wane = self.paper, self.of("latent_rate"), self.of("waning_rate")
        outside, efficacy = self.of("importation_rate"), self.of("vaccine_efficacy")
        posed = self.of("infectivity") * (i + I)
        m = (hi * self.H / (1 - hi))[paper.size] / np.where(self.N > 0, paper.NH, np.inf)
        public = self.of("susceptibility") * self.alpha(day) * (paper.Cp @ posed)
        force = public + self.of("susceptibility") * self.tau * m * (paper.Ch @ posed)
        people = [force * s, paper.beta * i, sigma * e, wane * r, outside * s, dose * efficacy * s]
        people += [force * S, paper.beta * I, sigma * E, wane * R, outside * S]
        people += [dose * (1 - efficacy) * s, dose * e, dose * i, dose * r]
        mean_sigma, mean_wane = (
            self.by_size(self.N * x) / self.by_size(self.N) for x in (sigma, wane)
        )
        reached = hs / self.H * self.by_size(self.N * (s + S) * (public + outside))
        return np.array(people), np.array([reached, paper.nu * hi, mean_sigma * he, mean_wane * hr])

    def effect(self, people, homes):
        inf, rec, onset, wane, imp, safe, Inf, Rec, Onset, Wane, Imp, ds, de, di, dr = people
        undosed = [wane - inf - imp - safe - ds, inf + imp - onset - de, onset - rec - di]
        dosed = [Wane - Inf - Imp + ds, Inf + Imp - Onset + de, Onset - Rec + di]
        reached, over, begun, waned = homes
        return np.concatenate(
            [
                *[*undosed, rec - wane - dr, *dosed, Rec - Wane + dr + safe, inf + imp + Inf + Imp],
                *[waned - reached, reached - begun, begun - over, over - waned],
            ]
        )

    def kick(self, y, day, dose, dW):
        K, L = self.K, self.L
        first, rest = dW[: 2 * (K + L)].reshape(K + L, 2).T, dW[2 * (K + L) :]
        shared = np.vstack([first, rest[: 2 * (K + L)].reshape(2, K + L)])
        of_people = np.vstack([shared[:, :K], rest[2 * (K + L) :].reshape(7, K), np.zeros((4, K))])
        people, homes = self.rates(y, day, dose)
        return self.effect(
            np.sqrt(people * self.per_person) * of_people, np.sqrt(homes / self.H) * shared[:, K:]
        )

    def clip(self, y, all_dosed):
        people, homes = self.split(y)
        people[4:8] += people[:4] * all_dosed
        people[:4] *= ~all_dosed
        for rows, order in ((people, [0, 4, 1, 5, 2, 6, 3, 7]), (homes, range(4))):
            room = 1.0
            for row in order:
                rows[row] = np.clip(rows[row], 0, room)
                room = room - rows[row]
        return np.maximum(y, 0)

    def sde(self, increments, dt, heun):
        path = [self.y0]
        for step, dW in enumerate(increments):
            y, day = path[-1], (step + 0.5) * dt
            before, after = self.dosed(step * dt), self.dosed((step + 1) * dt)
            q = (after - before) / np.where(before < 1, 1 - before, 1)
            drift, noise = q / np.maximum(1 - q, 1e-9) / dt, q * (1 - q) / dt
            # Iterating keeps zeros exact, where a root finder's traces would grow under the noise.
            u, stiff = y.copy(), np.r_[np.tile(drift, 4), np.zeros(5 * self.K + 4 * self.L)]
            for rows in [slice(4 * self.K), slice(4 * self.K, None)] * 30:
                residual = y + dt * self.effect(*self.rates(u, day, drift)) - u
                u[rows] += (residual / (1 + dt * stiff))[rows]
            first = self.kick(y, day, noise, dW)
            second = self.kick(u + first, day, noise, dW) if heun else first
            path.append(self.clip(u + (first + second) / 2, after == 1))
        return self.variables(path)

    def ode(self, days):
        """Nothing may change between two days, and no campaign may run out of people."""
        path = [self.y0]
        for start, end in pairwise(days):
            pace = (self.dosed(end) - self.dosed(start)) / (end - start)

            def drift(day, y, pace=pace, start=start):
                return self.effect(*self.rates(y, start, pace / (1 - self.dosed(day))))

            path.append(
                solve_ivp(drift, (start, end), path[-1], "DOP853", rtol=1e-10, atol=1e-13).y[:, -1]
            )
        return self.variables(path)

    def variables(self, path):
        people, homes = (
            np.stack(part, axis=1) for part in zip(*map(self.split, path), strict=True)
        )
        found = dict(zip("sei", people[:3] + people[4:7], strict=True), infections=people[8])
        return found | dict(zip(["h_s", "h_e", "h_i"], homes, strict=False))
