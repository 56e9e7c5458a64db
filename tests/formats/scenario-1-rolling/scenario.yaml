# Format 1 with rolling plans and daily tasks. Every later release must read this file as it stands.
format: 1
name: stored-rolling
horizon: {start: 2025-01-15T00:00, length: 2d, slot: 6h}
supply:
  cost: {linear: [0.1, 0.3, 0.2, 0.4, 0.2, 0.3, 0.1, 0.4]}
  other_load_kw: 1
rolling:
  every: 12h
  lookahead: 24h
  forecast:
    base_load: yesterday
    solar: {error: 30%, shared: 80%}
    outdoor: {error: 2}
    draw: {series: 0.1}
    other_load: perfect
homes:
  - id: mill
    base_load_kw: [0.3, 0.6, 0.5, 1, 0.3, 0.7, 0.4, 1.2]
    devices:
      - {kind: solar, output_kw: [0, 1, 2, 0, 0, 0.5, 1, 0]}
      - {kind: deferrable, name: pump, energy_kwh: 12, min_kw: 1, max_kw: 2, interruptible: true, min_run: 12h,
         start_cost: 0.1, repeat: daily}
      - {kind: cycle, name: washer, profile_kw: [0.5], window: "06:00-18:00", repeat: daily}
  - id: cottage
    devices:
      - {kind: heat_pump, max_kw: 3, cop: 3, outdoor_c: 2, resistance_c_per_kw: 5, capacity_kwh_per_c: 8,
         initial_c: 20, min_c: 19, max_c: 23}
      - {kind: water_heater, max_kw: 0.5, capacity_kwh: 6, initial_kwh: 3, draw_kw: [0, 1.2, 0, 0, 0, 1.2, 0, 0]}
