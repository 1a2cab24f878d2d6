# The built-in model: the CTC system of experiments.yaml in under 10 MB, with a narrower beam.
data:
  language: en

lang: {min_bigram_count: 3, min_trigram_count: 3}

networks:
  ctc: {kind: ctc, epochs: 13, learning_rate: 0.003, dropout: 0.05, int8: true}

filters:
  A-CTC: {model: ctc, recall: 0.994, tolerance: 0, segment_slack: 0}

decoders:
  ctc:
    model: ctc
    search: {beam: 16, word_beam: 13, max_active: 6000, lm_weight: 0.9, prior_weight: 0.4,
             unknown_unit_score: -5, alphas: [0.1, 0.5, 0.8]}

spotters:
  DDA-AF-CTC: {decoder: ctc, filter: A-CTC}
