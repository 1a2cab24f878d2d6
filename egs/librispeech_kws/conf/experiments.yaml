# The papers' experiments on English. docs/settings.md explains each setting.
data:
  language: en
  more_test_parts: [calls]

networks:
  mlp: {kind: mlp}
  trap: {kind: trap, epochs: 2}
  ctc: {kind: ctc, epochs: 13, learning_rate: 0.003, dropout: 0.05}

decoders:
  gmm-narrow:
    model: gmm
    search: {beam: 140, word_beam: 85, max_active: 1200, lm_weight: 13, word_score: -0.3}
  gmm-wide:
    model: gmm
    search: {beam: 160, word_beam: 95, max_active: 3000, lm_weight: 14, word_score: -0.3}

spotters:
  ASR-1xRT: {decoder: gmm-narrow, driven: false}
  ASR-3xRT: {decoder: gmm-wide, driven: false}
  DDA-1xRT: {decoder: gmm-narrow}
