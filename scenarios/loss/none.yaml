format: 1
description: Nothing is lost
loss: []
