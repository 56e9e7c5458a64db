format: 1
description: 5% of the messages each way
loss:
  - {model: independent, rate: 5%}
