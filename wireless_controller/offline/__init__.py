"""The offline phase: a stochastic dual subgradient method that designs the mesh."""
