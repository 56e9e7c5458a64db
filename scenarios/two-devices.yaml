# The test of chapter 3 of Gatsis (2012): one home, two on/off devices, five hours.
# Run it with `gridtide home two-devices`.
format: 1
name: two-devices
description: One home with an on/off pump and an on/off air conditioner
horizon: {start: "00:00", slots: 5, slot: 1h}
supply:
  cost: {quadratic: 0.01, linear: 0.8}
homes:
  - id: home
    base_load_kw: [0.2, 0.2, 0, 0, 0]
    devices:
      - {kind: deferrable, name: pump, energy_kwh: 1.5, min_kw: 0.1, max_kw: 1, interruptible: true}
      - {kind: elastic, name: ac, discomfort: 1, min_kw: 0.1, max_kw: 1, interruptible: true,
         window: "01:00-04:00"}
