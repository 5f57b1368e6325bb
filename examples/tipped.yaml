# Is there a tip? The classifiers of Microsoft's HDInsight taxi walkthrough.
# Training warns that payment_type nearly decides the label: cash tips are not recorded.
name: tipped
task: classification
label: tipped
data: training/taxi/*.tsv

derive:
  traffic: >-
    CASE WHEN pickup_hour BETWEEN 7 AND 10 THEN 'AMRush'
         WHEN pickup_hour BETWEEN 11 AND 15 THEN 'Afternoon'
         WHEN pickup_hour BETWEEN 16 AND 19 THEN 'PMRush'
         ELSE 'Night' END
where:
  - passenger_count BETWEEN 1 AND 7
  - payment_type IN ('CSH', 'CRD')
  - tip_amount >= 0 AND tip_amount < 30
  - fare_amount >= 1 AND fare_amount < 150
  - trip_distance > 0 AND trip_distance < 100
  - trip_time_in_secs > 30 AND trip_time_in_secs < 7200
features:
  [vendor_id, rate_code, payment_type, traffic, pickup_hour, weekday, passenger_count,
   trip_time_in_secs, trip_distance, fare_amount]
categorical: [rate_code]

holdout: 0.25
seed: 1234
tuning: { folds: 3, metric: auc }
models:
  - { name: logistic, algorithm: logistic, regParam: 0.3, elasticNetParam: 0.8 }
  - name: forest
    algorithm: random-forest
    maxDepth: [4, 8]
    numTrees: [5, 10]
    minInstancesPerNode: [100, 300]
  - { name: boosted, algorithm: boosted-trees, numTrees: 20, maxDepth: 5 }
