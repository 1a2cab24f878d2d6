// Recording a spoken example.
import {withMicrophone} from "./microphone.js";

const RATE = 16000, MOST_SECONDS = 4.9;

/** Until it is stopped, or is as long as an example may be. Gives {label, clip, given}, or nothing. */
export async function recordExample() {
  const pieces = [];
  let seconds = 0;
  const rate = await withMicrophone("example", async ({rate, onSamples, stopped, stop}) => {
    onSamples(samples => {
      pieces.push(samples);
      if ((seconds += samples.length / rate) > MOST_SECONDS) stop();
    });
    await stopped;
    return rate;
  });
  if (!pieces.length) return null;
  const file = await asWav(pieces, rate), reader = new FileReader();
  reader.readAsDataURL(file);
  await new Promise(resolve => reader.onloadend = resolve);
  const audio = reader.result.split(",")[1];
  return {label: `Recorded, ${seconds.toFixed(1)} s`, clip: URL.createObjectURL(file), given: {audio}};
}

async function asWav(pieces, rate) {
  const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
  const context = new OfflineAudioContext(1, Math.ceil(length * RATE / rate), RATE);
  const buffer = context.createBuffer(1, length, rate);
  pieces.reduce((offset, piece) => (buffer.copyToChannel(piece, 0, offset), offset + piece.length), 0);
  const source = new AudioBufferSourceNode(context, {buffer});
  source.connect(context.destination);
  source.start();
  const samples = Int16Array.from((await context.startRendering()).getChannelData(0),
    sample => 32767 * Math.max(-1, Math.min(1, sample)));
  const bytes = samples.byteLength, words = (...values) => Uint32Array.from(values);
  const header = ["RIFF", words(36 + bytes), "WAVEfmt ", words(16, 0x10001, RATE, 2 * RATE, 0x100002), "data"];
  return new Blob([...header, words(bytes), samples], {type: "audio/wav"});
}
