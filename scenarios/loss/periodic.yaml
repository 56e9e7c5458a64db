format: 1
description: Prices get through in every sixth round only (D = 5 in the thesis)
loss:
  - {model: periodic, staleness: 5, direction: down}
