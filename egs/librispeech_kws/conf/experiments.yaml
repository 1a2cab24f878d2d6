# The papers' experiments on English. docs/settings.md explains each setting.
data:
  language: en
  more_test_parts: [test-clean, test-other]

networks:
  mlp: {kind: mlp}
  trap: {kind: trap, epochs: 2}
  ctc: {kind: ctc, epochs: 13, learning_rate: 0.003, dropout: 0.05, int8: true}

filters:
  Baseline: {model: mono, recall: 0.99, prune: false}
  A-GMM: {model: gmm}
  A-SR-GMM: {model: gmm, smart: true}
  A-MLP: {model: mlp, tolerance: 0.5}
  A-SR-MLP: {model: mlp, tolerance: 0.5, segment_slack: 2.5, smart: true, gamma: 1000}
  A-CTC: {model: ctc, recall: 0.994, tolerance: 0, segment_slack: 0}

decoders:
  gmm-narrow:
    model: gmm
    search: {beam: 140, word_beam: 85, max_active: 1200, lm_weight: 13, word_score: -0.3}
  gmm-wide:
    model: gmm
    search: {beam: 160, word_beam: 95, max_active: 3000, lm_weight: 14, word_score: -0.3}
  ctc:
    model: ctc
    search: {beam: 18, word_beam: 14, max_active: 6000, lm_weight: 0.9, prior_weight: 0.4,
             unknown_unit_score: -5, alphas: [0.1, 0.9, 1.0]}

spotters:
  ASR-1xRT: {decoder: gmm-narrow, driven: false}
  ASR-3xRT: {decoder: gmm-wide, driven: false}
  DDA-1xRT: {decoder: gmm-narrow}
  AF-ASR: {decoder: gmm-narrow, filter: A-SR-GMM, driven: false}
  DDA-AF-GMM: {decoder: gmm-narrow, filter: A-SR-GMM}
  DDA-AF-MLP: {decoder: gmm-narrow, filter: A-SR-MLP}
  ASR-CTC: {decoder: ctc, driven: false}
  DDA-AF-CTC: {decoder: ctc, filter: A-CTC}

acoustic_spotters:
  GMM: {model: gmm, unit_score: -25, beam: 80, level: 17}
  TRAP: {model: trap, unit_score: -4, level: 10}
  CTC: {model: ctc, unit_score: 0, prior_weight: 0.3, beam: 10, level: 4}

archive:
  search: {beam: 18, word_beam: 14, max_active: 2000, lm_weight: 0.9, prior_weight: 0.4, unknown_unit_score: -5}
