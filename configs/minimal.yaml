# All that a fit and a forecast need. Like every example here, it reads the simulated sample.
data:
  stations: ../sample_data/stations.csv
  observations: ../sample_data/observations.csv
output: ../runs/minimal
