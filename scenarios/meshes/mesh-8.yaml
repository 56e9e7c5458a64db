# The eight-node network of N. Gatsis, Resource Management in Wireless Networks and the Smart Power
# Grid, PhD thesis, 2012, section 4.5. The positions are inferred: see docs/wireless-methods.md.
format: 1
name: mesh-8

nodes:
  - {id: 1, x_m: 0, y_m: 50}
  - {id: 2, x_m: 50, y_m: 100}
  - {id: 3, x_m: 50, y_m: 0}
  - {id: 4, x_m: 150, y_m: 100}
  - {id: 5, x_m: 150, y_m: 0}
  - {id: 6, x_m: 250, y_m: 100}
  - {id: 7, x_m: 250, y_m: 0}
  - {id: 8, x_m: 300, y_m: 50}

neighbours: [[1, 2], [1, 3], [2, 3], [2, 4], [2, 5], [3, 4], [3, 5], [4, 5],
             [4, 6], [4, 7], [5, 6], [5, 7], [6, 7], [6, 8], [7, 8]]

radio:                  # With no `noise`, a node's noise is its weakest neighbour's mean gain.
  tones: 1
  fading: slow
  reference_gain: 0.1
  reference_m: 20
  path_loss_exponent: 2
  self_gain: 10
  mask: 5
  power_budget: 5

utility: {fairness: 1, min_rate: 1.3586e-4, max_rate: 9.7041}   # 1.96e-4 and 14 bits, in nats
power_cost: {weight: 1, exponent: 2}

# Every node sends to every other. `load` is the published share of its designed rate.
flows:
  - {from: 1, to: [2, 3], load: 96%}
  - {from: 2, to: [1, 3], load: 96%}
  - {from: 3, to: [1, 2], load: 96%}
  - {from: 6, to: [7, 8], load: 96%}
  - {from: 7, to: [6, 8], load: 96%}
  - {from: 8, to: [6, 7], load: 96%}
  - {from: 4, to: 5, load: 95%}
  - {from: 5, to: 4, load: 95%}
  - {from: [2, 6], to: 4, load: 93%}
  - {from: [3, 7], to: 5, load: 93%}
  - {from: 4, to: [2, 6], load: 93%}
  - {from: 5, to: [3, 7], load: 93%}
  - {from: [2, 6], to: 5, load: 92%}
  - {from: [3, 7], to: 4, load: 92%}
  - {from: 4, to: [3, 7], load: 92%}
  - {from: 5, to: [2, 6], load: 92%}
  - {from: [1, 8], to: [4, 5], load: 90%}
  - {from: [4, 5], to: [1, 8], load: 90%}
  - {from: [2, 3], to: [6, 7], load: 80%}
  - {from: [6, 7], to: [2, 3], load: 80%}
  - {from: 1, to: [6, 7], load: 77%}
  - {from: 8, to: [2, 3], load: 77%}
  - {from: [2, 3], to: 8, load: 75%}
  - {from: [6, 7], to: 1, load: 75%}
  - {from: 1, to: 8, load: 73%}
  - {from: 8, to: 1, load: 73%}
