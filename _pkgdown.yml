template:
  bootstrap: 5

reference:
  - title: Fit and predict
    contents:
      - conformal_fit
      - conformalize
      - predict.conflocal_fit
      - conformal_quantiles
      - conformal_select
      - conformal_update
      - update.conflocal_fit
      - model_columns
      - conflocal-glossary
  - title: Forecasts
    contents: [conformal_forecast, predict.conflocal_forecast]
  - title: Methods
    contents: [starts_with("method_")]
  - title: Scores
    contents: [starts_with("score_"), scale_model]
  - title: Features, kernels and bandwidths
    contents:
      - starts_with("features_")
      - starts_with("kernel")
      - starts_with("bandwidth_")
  - title: Learners
    contents: [starts_with("learner_")]
  - title: Diagnostics
    contents:
      - has_concept("diagnostics")
      - mutual_information
      - coverage_distribution

articles:
  - title: Manual
    navbar: ~
    contents:
      - conflocal
      - worked-study
      - choosing-a-method
      - localization
      - outcomes-and-decisions
      - your-own-model
      - classes
      - several-outcomes
      - forecasts
      - time-and-clusters
      - checking-coverage
      - in-use
      - speed
      - replication
