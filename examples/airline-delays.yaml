# Will the flight leave late? US on-time records.
name: airline-delays
task: classification
label: IsDepDelayed
data: training/airline/*.csv

# DepTime and ArrTime are the actual times, which nobody knows before the flight, so they are left out.
features: [fYear, fMonth, fDayofMonth, fDayOfWeek, UniqueCarrier, Origin, Dest, Distance]

models:
  - { name: logistic, algorithm: logistic, regParam: [0.01, 0.001], elasticNetParam: 0.5 }
  - { name: forest, algorithm: random-forest, numTrees: 50, maxDepth: [8, 12], minInstancesPerNode: 5 }
  - { name: boosted, algorithm: boosted-trees, numTrees: [50, 100], maxDepth: 5, minInstancesPerNode: 20 }
