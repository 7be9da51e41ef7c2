# Simulated data: 26 gauges and 968 steps of 3 hours. See README.md in this folder.
data:
  stations: stations.csv          # station, x, y (km), altitude, area
  observations: observations.csv  # time, station, precipitation (mm)
  nwp: {path: nwp.csv.gz, delay: 0h}  # optional: daily runs of a weather model, known at once
  areas: catchments.geojson       # optional: polygons for areal means
train:
  end: 2009-03-01                 # 720 steps; `raincast evaluate` scores the 248 after them
model:
  preset: auto                    # or the paper's convar, sar, noar
  kernel: anisotropic             # these data were drawn with one, and a round kernel converges slowly on them
  covariates: [nwp.temperature, nwp.dew_point, nwp.specific_humidity, sqrt(nwp.precipitation)]
forecast:
  steps: 8
  members: 200
output: runs
