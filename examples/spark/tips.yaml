# A file dropped in incoming/tips/ is scored by all six imported models in one pass. This job is never trained.
name: tips
task: regression
label: tip_amount
score:
  with: [tipped-logistic, tipped-forest, tipped-boosted, tip-linear, tip-forest, tip-boosted]
