# The paper's four models, fitted on 720 steps and scored on 248. The data are simulated; the paper's are not public.
#   raincast evaluate configs/paper.yaml
data:
  stations: ../sample_data/stations.csv
  observations: ../sample_data/observations.csv
  nwp: {path: ../sample_data/nwp.csv.gz, delay: 0h}
train: {end: 2009-03-01}
model:
  preset: convar
  covariates: [x, y, altitude, nwp.temperature, nwp.dew_point, nwp.specific_humidity]
  priors:
    rho0: {mean: 100, variance: 10}
    rho1: {mean: 100, variance: 10}
evaluate:
  models:
    noar: {preset: noar}
    sar: {preset: sar}
    convar: {}
    convar-no-weather: {covariates: [x, y, altitude]}
output: ../runs/paper
