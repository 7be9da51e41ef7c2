# `raincast simulate recipe.yaml` writes the tables of this folder again, into runs/simulated.
# The parameters are the modes in Table 1 of Sigrist, Künsch and Stahel (2012). The gauges and the weather are made up.
data:
  stations: stations.csv
  observations: observations.csv
model:
  preset: convar
  covariates: [x, y, altitude, nwp.temperature, nwp.dew_point, nwp.specific_humidity]
  wind: nwp
  resolution: 0.1
simulate:
  start: 2008-12-01
  steps: 968
  gaps: 0.01
  parameters:
    beta: [-1.05, -0.0473, -0.0108, 0.00347, -0.717, 0.406, 1.14]
    lambda: 1.58
    tau2: 0.0685
    sigma2: 1.04
    rho0: 92
    phi: 0.000159
    rho1: 93.6
    c: 4.1
    alpha: 0.704
    u: 0.879
