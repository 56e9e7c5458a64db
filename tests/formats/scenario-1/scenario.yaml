# Format 1, as users stored it. Every later release must read this file as it stands.
format: 1
name: stored
description: One of everything
horizon: {start: 2024-06-01T18:00, timezone: Europe/Berlin, length: 4h, slot: 1h}
supply:
  cost: {quadratic: 0.05, linear: [0.3, 0.4, 0.2, 0.1]}
  limit_kw: 30
  other_load_kw: 1
method: {name: subgradient, average: step-weighted, step: {rule: square-summable, a: 0.1, c: 5, power: 0.8}}
loss: [{model: burst, rate: 30%, mean_length: 4, direction: up, meters: [listed], max_staleness: 6}]
homes:
  - id: listed
    base_load_kw: {file: meter.csv, column: use, unit: kWh}
    export_limit_kw: 1
    devices:
      - {kind: deferrable, name: ev, energy_kwh: 4, min_kw: 1, max_kw: 3, interruptible: true}
      - {kind: elastic, name: ac, preferred_kw: [1, 1, 2, 2], max_kw: 2, discomfort: 2, window: ["18:00-19:00", "20:00-22:00"]}
      - {kind: battery, capacity_kwh: 4, max_charge_kw: 1, max_discharge_kw: 1, initial_kwh: 2, final_kwh: 1,
         usable_share: 0.9, charge_efficiency: 0.95, discharge_efficiency: 0.9, wear_cost: 0.01}
      - {kind: solar, output_kw: [2, 1, 0, 0], scale: 1.5}
      - {kind: cycle, name: washer, profile_kw: [2, 0.5], window: "19:00-22:00"}
population:
  - name: row
    count: 4
    seed: 7
    base_load_kw: {uniform: [0.2, [1, 2, 1, 1]]}
    devices:
      - kind: elastic
        share: 75%
        max_kw: {choice: [1, 2], weights: [1, 3]}
        discomfort: {uniform: [1, 3]}
        preferred_shape: [0.5, 1]
        window: {start: {choice: ["18:00", "19:00"]}, end: "22:00"}
