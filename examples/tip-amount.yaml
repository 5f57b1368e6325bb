# How large is the tip? The regressions of Microsoft's HDInsight taxi walkthrough.
name: tip-amount
task: regression
label: tip_amount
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
tuning: { folds: 3, metric: rmse }
models:
  - name: linear
    algorithm: linear
    regParam: [0.1, 0.01, 0.001]
    fitIntercept: [true, false]
    elasticNetParam: [0.1, 0.5, 0.9]
  - { name: forest, algorithm: random-forest, maxDepth: [5, 10], numTrees: [10, 25, 50] }
  - { name: boosted, algorithm: boosted-trees, numTrees: 100, maxDepth: 6, stepSize: 0.1 }

retrain: "0 3 * * 1" # Mondays at 03:00 UTC

charts:
  - { type: histogram, x: tip_amount, bins: 25 }
  - { type: box, x: passenger_count, y: tip_amount }
  - { type: scatter, x: fare_amount, y: tip_amount, size: passenger_count }
