# The vector of the logistic model: each category is one-hot, without its last level.
derive:
  traffic: >-
    CASE WHEN pickup_hour <= 6 OR pickup_hour >= 20 THEN 'Night' WHEN pickup_hour <= 10 THEN 'AMRush'
    WHEN pickup_hour <= 15 THEN 'Afternoon' ELSE 'PMRush' END
where: fare_amount >= 1 AND fare_amount < 150 # the rows that Spark fitted on
features:
  - { column: vendor_id, encode: one-hot }
  - { column: rate_code, encode: one-hot }
  - { column: payment_type, encode: one-hot }
  - { column: traffic, encode: one-hot }
  - pickup_hour
  - weekday
  - passenger_count
  - trip_time_in_secs
  - trip_distance
  - fare_amount
