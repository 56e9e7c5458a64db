# A week in March with a cold, dull spell, planned again every hour on forecasts that are wrong.
# The weather, prices and loads in rolling-week.csv are made up.
format: 1
name: rolling-week
description: 30 homes that plan again every hour for a week, on forecasts that are wrong
horizon: {start: 2025-03-10T00:00, length: 7d, slot: 1h, timezone: Europe/Berlin}
rolling:
  every: 1h
  lookahead: 24h
  forecast:
    base_load: yesterday
    solar: {error: 30%, shared: 80%}
    outdoor: {error: 2, shared: 80%}
supply:
  cost:
    quadratic: 0.0005
    linear: {file: rolling-week.csv, column: price, unit: EUR/kWh}
  limit_kw: 75
population:
  - name: house
    count: 18
    seed: 1
    base_load_kw: &base_load
      uniform:
        - {file: rolling-week.csv, column: quiet_kw}
        - {file: rolling-week.csv, column: busy_kw}
    devices:
      - kind: heat_pump
        name: heating
        max_kw: 3
        cop: 3
        outdoor_c: {file: rolling-week.csv, column: outdoor_c}
        resistance_c_per_kw: {uniform: [5, 8]}
        capacity_kwh_per_c: {uniform: [5, 10]}
        initial_c: 20.5
        min_c: 19
        max_c: 23
        preferred_c: 21
        discomfort: {uniform: [0.01, 0.03]}
      - kind: water_heater
        name: tank
        max_kw: 3
        capacity_kwh: 9
        initial_kwh: 4
        loss_per_hour: 1%
        draw_kw:
          choice:
            - {file: rolling-week.csv, column: early_draw_kw}
            - {file: rolling-week.csv, column: late_draw_kw}
      - &car
        kind: ev
        name: car
        capacity_kwh: 60
        initial_kwh: {uniform: [36, 44]}
        max_charge_kw: 7.4
        departure_kwh: 48
        trip_kwh: {uniform: [8, 18]}
        window:
          start: {choice: ["17:00", "18:00", "20:00"]}
          end: {choice: ["07:00", "08:00"]}
  - name: solar-house
    count: 12
    seed: 2
    base_load_kw: *base_load
    export_limit_kw: 3
    devices:
      - kind: solar
        name: roof
        scale: {uniform: [5, 9]}
        output_kw: {file: rolling-week.csv, column: sun_kw}
      - {kind: battery, capacity_kwh: 10, initial_kwh: 4, max_charge_kw: 4, max_discharge_kw: 4,
         round_trip_efficiency: 90%, wear_cost: 0.02}
