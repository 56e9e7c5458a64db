format: 1
description: Late, reordered and repeated messages, and 10% lost
loss:
  - {model: delay, rate: 50%, max_rounds: 4}
  - {model: duplicate, rate: 20%}
  - {model: independent, rate: 10%}
