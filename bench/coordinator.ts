// The least that a coordinator can do: the first to ask gets nothing and makes the value, and the others are held open.
import http from 'node:http';

const values = new Map();
const waiters = new Map();

const server = http.createServer((request, response) => {
  const key = request.url;
  if (request.method === 'PUT') {
    let body = '';
    request.on('data', (chunk) => (body += chunk));
    request.on('end', () => {
      values.set(key, body);
      for (const waiter of [...waiters.get(key), response]) waiter.end(body);
      waiters.delete(key);
    });
  } else if (values.has(key)) response.end(values.get(key));
  else if (waiters.has(key)) waiters.get(key).push(response);
  else {
    waiters.set(key, []);
    response.end();
  }
});
server.keepAliveTimeout = 0;
server.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}.`));
