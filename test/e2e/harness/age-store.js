// Makes a broker's store look as if it had been written so many hours earlier. The arguments are STORE HOURS [stopped].
// With "stopped", the broker's own last writes and its timers are moved too, as if it had not run since.
const fs = require('node:fs');
const { join } = require('node:path');

const [store, hours, stopped] = process.argv.slice(2);
const ms = BigInt(hours) * 3_600_000n;
const MESSAGE = 0xdaa320a7;
const STORED_AT = 56;

const filesIn = (folder) => fs.readdirSync(join(store, folder)).map((name) => join(store, folder, name));

/** Writes in place, since a running broker has the file mapped. */
function age(file, positionsIn = () => [], by = ms) {
  const { mtimeMs } = fs.statSync(file);
  const [bytes, descriptor] = [fs.readFileSync(file), fs.openSync(file, 'r+')];
  for (const at of positionsIn(bytes)) {
    bytes.writeBigInt64BE(bytes.readBigInt64BE(at) - by, at);
    fs.writeSync(descriptor, bytes, at, 8, at);
  }
  fs.closeSync(descriptor);
  const time = new Date(mtimeMs - Number(ms));
  fs.utimesSync(file, time, time);
}

function* storeTimes(bytes) {
  for (let at = 0; bytes.readUInt32BE(at + 4) === MESSAGE; at += bytes.readInt32BE(at)) yield at + STORED_AT;
}

function* slotTimes(bytes) {
  for (let at = 0; at < bytes.length; at += 32) if (bytes.readBigInt64BE(at) > 0n) yield at;
}

for (const file of filesIn('commitlog')) age(file, storeTimes);
if (stopped) {
  // A checkpoint that is later than the last message would pass for a log that has lost its end.
  const times = filesIn('commitlog')
    .map((file) => fs.readFileSync(file))
    .flatMap((bytes) => [...storeTimes(bytes)].map((at) => bytes.readBigInt64BE(at)));
  const checkpoint = fs.readFileSync(join(store, 'checkpoint'));
  for (const at of [0, 8, 16]) checkpoint.writeBigInt64BE(times.at(-1), at);
  fs.writeFileSync(join(store, 'checkpoint'), checkpoint);
  for (const file of [...filesIn('config'), join(store, 'cdk8s-rocketmq.starts')])
    age(file, () => (file.endsWith('/timercheck') ? [0] : []));
  age(join(store, 'timerwheel'), slotTimes, ms / 1000n);
}
