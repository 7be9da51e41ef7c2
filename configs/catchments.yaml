# Daily forecasts for catchments, from gauges and a weather model. The data are the simulated sample.
data:
  stations: ../sample_data/stations.csv
  observations: ../sample_data/observations.csv
  nwp:
    path: ../sample_data/nwp.csv.gz
    delay: 3h                     # a run arrives this long after its nominal time
  areas: ../sample_data/catchments.geojson
train: {end: 2009-03-01}          # in operation, leave it out: each refit then uses all the data
forecast:
  members: 1000
  thresholds: [1, 10, 25, 50]     # mm: your warning levels
  area_points: 12                 # so that a small catchment's spread is not understated
  # max_age: 6h                   # in operation: exit 4 when the feed has stalled
output: ../runs/catchments
