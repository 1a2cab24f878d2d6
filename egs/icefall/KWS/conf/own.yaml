# `own` is the CTC export that `kws bring --model` puts in the work folder. docs/settings.md explains the rest.
filters:
  own: {model: own, recall: 0.99, tolerance: 0, segment_slack: 0}

decoders:
  own:
    model: own
    search: {beam: 18, word_beam: 14, max_active: 3000, lm_weight: 0.5, prior_weight: 0,
             unknown_unit_score: -5, alphas: [0.1, 0.9, 1.0]}

spotters:
  ASR: {decoder: own, driven: false}
  DDA-AF: {decoder: own, filter: own}
