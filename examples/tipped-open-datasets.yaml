# Is there a tip? Microsoft's Synapse walkthrough, on yellow-taxi Parquet from Azure Open Datasets.
name: tipped-open-datasets
task: classification
data: training/yellow # a Spark folder: puYear=2018/puMonth=1/...

derive:
  pickupHour: hour(tpepPickupDateTime)
  weekdayName: dayname(tpepPickupDateTime)
  tripTimeSecs: date_diff('second', tpepPickupDateTime, tpepDropoffDateTime)
  trafficPeriod: >-
    CASE WHEN pickupHour BETWEEN 7 AND 10 THEN 'AMRush'
         WHEN pickupHour BETWEEN 11 AND 15 THEN 'Afternoon'
         WHEN pickupHour BETWEEN 16 AND 19 THEN 'PMRush'
         ELSE 'Night' END
  tipped: CASE WHEN tipAmount > 0 THEN 1 ELSE 0 END
where:
  - tpepPickupDateTime >= TIMESTAMP '2018-01-01' AND tpepPickupDateTime < TIMESTAMP '2019-01-01'
  - passengerCount BETWEEN 1 AND 7
  - tipAmount BETWEEN 0 AND 25
  - fareAmount BETWEEN 1 AND 250
  - tipAmount < fareAmount
  - tripDistance > 0 AND tripDistance <= 100
  - rateCodeId <= 5
  - paymentType IN ('1', '2')
  - tripTimeSecs BETWEEN 30 AND 7200
formula: >-
  tipped ~ pickupHour + weekdayName + passengerCount + tripTimeSecs + tripDistance + fareAmount
  + paymentType + trafficPeriod
categorical: [paymentType]

holdout: 0.3
seed: 1234
models:
  - { name: logistic, algorithm: logistic, regParam: 0.3 }
