format: 1
name: three-in-a-row
nodes:
  - {id: a, x_m: 0, y_m: 0}
  - {id: b, x_m: 50, y_m: 0}
  - {id: c, x_m: 100, y_m: 0}
neighbours: [[a, b], [b, c]]
collector: a
flows:
  - {from: all, to: a, weight: 2, load: 95%}
  - {from: a, to: [b, c]}
radio: {tones: 2, fading: slow, reference_gain: 0.1, reference_m: 20, path_loss_exponent: 2,
        self_gain: 10, noise: 0.01, mask: [5, 3], power_budget: 4}
utility: {fairness: 1, min_rate: 0.001, max_rate: 10}
power_cost: {weight: 1, exponent: 2}
solver: auto
offline: {routing: shortest-path, iterations: 1000, samples: 2, step: 0.05,
          step_rule: diminishing, burn_in: 0.4}
online: {slots: 1000, load: 0.9, spread: 0.2, prices: adaptive}
meters: {placement: {home-1: c}, deadline_slots: 20, min_snr_db: 0, attempts: 2}
