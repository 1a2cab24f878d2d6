// On the audio thread: gathers the microphone's samples into pieces of about 80 ms.
registerProcessor("capture", class extends AudioWorkletProcessor {
  samples = [];

  process([channels]) {
    this.samples.push(...channels[0] ?? []);
    if (this.samples.length >= 0.08 * sampleRate) this.port.postMessage(Float32Array.from(this.samples.splice(0)));
    return true;
  }
});
