import { once } from 'node:events';
import net from 'node:net';

/** A relay on loopback that holds back what goes to the server at `url` for `delay` ms. Resolves with its own URL. */
export async function slowLink(url, delay) {
  const relay = net.createServer((socket) => {
    const upstream = net.connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {});
    socket.on('data', (data) => setTimeout(() => upstream.write(data), delay));
    socket.on('error', () => {}).on('close', () => upstream.destroy());
    upstream.pipe(socket);
  });
  await once(relay.listen(0, '127.0.0.1').unref(), 'listening');
  return `redis://127.0.0.1:${relay.address().port}`;
}
