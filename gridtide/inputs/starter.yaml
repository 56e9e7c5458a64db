# A Gridtide scenario. Power is in kW, energy in kWh, and prices are per kWh.
format: 1
name: my-street

horizon:
  start: "12:00"   # or a date, with a zone: {start: 2024-10-27T00:00, timezone: Europe/Berlin}
  slots: 24
  slot: 1h

supply:
  # An hour at a total load of P costs quadratic * P^2 + linear * P.
  # For bands of load: {piecewise: [{up_to_kw: 20, price: 0.2}, {price: 0.4}]}
  cost: {quadratic: 0.004, linear: 0.12}
  limit_kw: 45

# Lost messages. `--loss` on the command line replaces these rules.
loss:
  - {model: independent, rate: 10%}
  # - {model: burst, rate: 30%, mean_length: 8, direction: up, meters: [corner-house]}

homes:
  - id: corner-house
    # A series is one number, a list with a value for each slot, or a file:
    #   {file: meter.csv, column: use, unit: kWh}
    base_load_kw: [0.6, 0.5, 0.5, 0.6, 0.8, 1.3, 1.8, 1.9, 1.7, 1.3, 0.9, 0.6,
                   0.4, 0.3, 0.3, 0.3, 0.3, 0.4, 0.7, 1.0, 0.9, 0.6, 0.5, 0.5]
    devices:
      # Needs its energy at any time in the window.
      - {kind: deferrable, name: car, energy_kwh: 14, max_kw: 7.2, window: "18:00-07:00"}
      # Costs discomfort * (preferred_kw - power)^2 for each hour of its window.
      - {kind: elastic, name: cooling, preferred_kw: 1.5, max_kw: 2, discomfort: 0.4,
         window: "14:00-22:00"}

  - id: flat-2
    base_load_kw: 0.5
    devices:
      # Ends the horizon at least as full as it began.
      - {kind: battery, capacity_kwh: 10, max_charge_kw: 3, max_discharge_kw: 3, initial_kwh: 4}

# Many homes at once, drawn at random: terrace-1 to terrace-12.
population:
  - name: terrace
    count: 12
    seed: 1
    base_load_kw: {uniform: [0.3, 1.2]}
    devices:
      - kind: deferrable
        name: car
        share: 50%
        energy_kwh: {uniform: [6, 20]}
        max_kw: {choice: [3.7, 7.2]}
        window: {start: {choice: ["17:00", "19:00", "21:00"]}, end: "07:00"}
