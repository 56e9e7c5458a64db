# An invented village: a collector at the substation, and 24 radios along five roads.
format: 1
name: metering-mesh
collector: collector

nodes:
  - {id: collector, x_m: 0, y_m: 0}
  - {id: main-1, x_m: 63, y_m: -5}
  - {id: main-2, x_m: 145, y_m: 1}
  - {id: main-3, x_m: 203, y_m: -1}
  - {id: main-4, x_m: 280, y_m: -6}
  - {id: main-5, x_m: 354, y_m: -7}
  - {id: main-6, x_m: 418, y_m: 0}
  - {id: main-7, x_m: 489, y_m: 2}
  - {id: main-8, x_m: 564, y_m: 8}
  - {id: north-1, x_m: 131, y_m: 65}
  - {id: north-2, x_m: 164, y_m: 120}
  - {id: north-3, x_m: 176, y_m: 195}
  - {id: north-4, x_m: 206, y_m: 245}
  - {id: north-5, x_m: 242, y_m: 312}
  - {id: south-1, x_m: 44, y_m: -63}
  - {id: south-2, x_m: 22, y_m: -132}
  - {id: south-3, x_m: 13, y_m: -211}
  - {id: south-4, x_m: 3, y_m: -264}
  - {id: mill-1, x_m: 395, y_m: -60}
  - {id: mill-2, x_m: 436, y_m: -120}
  - {id: mill-3, x_m: 484, y_m: -191}
  - {id: mill-4, x_m: 526, y_m: -245}
  - {id: farm-1, x_m: 648, y_m: 36}
  - {id: farm-2, x_m: 729, y_m: 65}
  - {id: farm-3, x_m: 822, y_m: 83}

neighbours: {range_m: 150}

radio:                      # Powers are in watts.
  fading: slow
  reference_gain: 7.0e-4    # Free space at 900 MHz and 1 m.
  reference_m: 1
  path_loss_exponent: 4     # Among buildings, near the ground.
  noise: 1.0e-14            # -110 dBm: thermal noise in 200 kHz, and a noise figure of 11 dB.
  self_gain: 1
  mask: 0.1                 # 20 dBm
  power_budget: 0.05

power_cost: {weight: 100, exponent: 2}

flows:
  - {from: all, to: collector}    # reports
  - {from: collector, to: all}    # prices

offline: {iterations: 2500}
online: {slots: 5000, load: 0.8}

meters:
  deadline_slots: 250       # 5 s, in slots of 20 ms.
  min_snr_db: 6
  attempts: 1               # A slow fade outlasts an immediate retry.
  placement:                # Meters that are not named here are spread from near to far.
    home-1: main-1
    home-2: south-3
    home-3: north-4
    home-4: main-6
    home-5: mill-4
    home-6: farm-3
