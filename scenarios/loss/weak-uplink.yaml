format: 1
description: Half of the reports, and no prices
loss:
  - {model: independent, rate: 50%, direction: up}
