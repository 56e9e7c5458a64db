# The first test case of chapter 2 of Gatsis (2012), with a battery in the first home.
# The base loads are stand-ins: the thesis gives them only as a figure.
format: 1
name: six-homes-battery
description: Six homes with cars and air conditioners, and one battery
horizon: {start: "08:00", slots: 24, slot: 1h}
supply:
  cost: {quadratic: 0.2}
  limit_kw: 40
homes:
  - id: home-1
    base_load_kw: [0.951, 0.74, 0.634, 0.628, 0.846, 0.87, 0.795, 0.886, 1.04, 1.524, 1.912, 1.73,
                   2.41, 1.75, 1.834, 1.074, 0.953, 0.635, 0.507, 0.473, 0.412, 0.477, 0.781, 0.954]
    devices:
      - {kind: deferrable, name: ev, energy_kwh: 10, max_kw: 1.4, window: "21:00-08:00"}
      - {kind: elastic, name: ac, discomfort: 14, max_kw: 1.2, window: "11:00-00:00"}
      - {kind: battery, name: battery, capacity_kwh: 3.2, max_charge_kw: 0.5,
         max_discharge_kw: 0.5, usable_share: 0.95, initial_kwh: 1, final_kwh: 1}
  - id: home-2
    base_load_kw: [0.945, 0.769, 0.857, 0.854, 0.815, 0.806, 0.815, 0.798, 0.908, 1.433, 1.752, 1.929,
                   2.156, 2.304, 1.944, 1.143, 0.874, 0.592, 0.558, 0.46, 0.468, 0.608, 0.677, 0.947]
    devices:
      - {kind: deferrable, name: ev, energy_kwh: 12, max_kw: 1.4, window: "21:00-07:00"}
      - {kind: elastic, name: ac, discomfort: 16, max_kw: 1.2, window: "13:00-22:00"}
  - id: home-3
    base_load_kw: [0.792, 0.882, 0.808, 0.68, 0.861, 0.662, 0.73, 0.735, 1.01, 1.465, 1.591, 1.762,
                   2.101, 1.857, 1.489, 1.227, 0.801, 0.661, 0.49, 0.552, 0.464, 0.474, 0.771, 1.035]
    devices:
      - {kind: deferrable, name: ev, energy_kwh: 14, max_kw: 1.5, window: "19:00-07:00"}
      - {kind: elastic, name: ac, discomfort: 18, max_kw: 1.4, window: "16:00-23:00"}
  - id: home-4
    base_load_kw: [0.895, 0.913, 0.741, 0.724, 0.799, 0.89, 0.879, 0.816, 1.11, 1.338, 1.755, 2.237,
                   2.108, 2.204, 1.824, 1.36, 0.751, 0.672, 0.615, 0.556, 0.41, 0.604, 0.854, 1.044]
    devices:
      - {kind: deferrable, name: ev, energy_kwh: 10, max_kw: 1.4, window: "20:00-07:00"}
  - id: home-5
    base_load_kw: [0.811, 0.917, 0.832, 0.816, 0.765, 0.704, 0.843, 0.937, 0.95, 1.356, 1.707, 2.331,
                   1.852, 2.202, 1.772, 1.019, 0.914, 0.531, 0.586, 0.486, 0.55, 0.467, 0.821, 0.787]
    devices:
      - {kind: deferrable, name: ev, energy_kwh: 11, max_kw: 1.4, window: "19:00-07:00"}
      - {kind: elastic, name: ac, discomfort: 22, max_kw: 1.2, window: "14:00-21:00"}
  - id: home-6
    base_load_kw: [0.867, 0.78, 0.85, 0.756, 0.711, 0.707, 0.864, 0.755, 0.904, 1.25, 1.786, 2.087,
                   2.378, 2.091, 1.596, 1.164, 0.941, 0.652, 0.62, 0.465, 0.493, 0.558, 0.823, 0.81]
    devices:
      - {kind: elastic, name: ac, discomfort: 24, max_kw: 1.0, window: "12:00-21:00"}
