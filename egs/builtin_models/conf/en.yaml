# The first pass of the built-in English models.
data:
  language: en

lang: {min_bigram_count: 2, min_trigram_count: 3}

# The GMM only aligns, and teaches the network its states.
gmm: {triphone_hours: 5, triphone_passes: 4, tied_states: 1000, triphone_gaussians: 12}

references: {queries: 250}

networks:
  ctc:
    kind: ctc
    start_from: en-small-2
    levelling: quick
    longest_edge: 0.7
    epochs: 5
    learning_rate: 0.002
    batch_seconds: 96
    encoder: openai/whisper-base
    encoder_revision: e37978b90ca9030d5170a5c07aadb050351a65bb
    encoder_layers: 5
    teacher_loss: 10
    dropout: 0.03
    state_loss: 0.4
    int8: true
    augmentation: {tempo: 0.3, worst_snr: 5, noise: 0.4, second_voice: 0.15, reverberation: 0.25, telephone: 0.45,
                   codec: 0.3, overload: 0.08, gate: 0.1, level_change: 0.15, time_masks_per_second: 0.5}
  # The verifiers. Each reads the layer five sixths of the way up its Whisper's encoder.
  base: &verifier
    kind: head
    encoder: openai/whisper-base
    encoder_revision: e37978b90ca9030d5170a5c07aadb050351a65bb
    encoder_layers: 5
    head_share: 0.55
    copies: 1
    head_blocks: 3
    longest_edge: 0.4
    epochs: 5
    learning_rate: 0.003
    batch_seconds: 120
    int8: true
    augmentation: {speed: 0.15, worst_snr: 5, noise: 0.4, second_voice: 0.2, reverberation: 0.25, telephone: 0.45,
                   codec: 0.3, overload: 0.05, gate: 0.08}
  small:
    <<: *verifier
    encoder: openai/whisper-small
    encoder_revision: 973afd24965f72e36ca33b3055d56a652f456b4d
    encoder_layers: 10
    head_share: 0.25
    epochs: 7

filters:
  A-CTC: {model: ctc, recall: 0.98, tolerance: 0, segment_slack: 0}

decoders:
  ctc:
    model: ctc
    search: {beam: 16, word_beam: 13, max_active: 6000, lm_weight: 0.9, prior_weight: 0.4,
             unknown_unit_score: -5, alphas: [0.1, 0.5, 0.8]}

spotters:
  DDA-AF-CTC: {decoder: ctc, filter: A-CTC}
