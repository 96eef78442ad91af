import { Duplex, Readable } from 'node:stream';
import { ReadableStream } from 'node:stream/web';
import type { Authentication } from '../../authentication/authentication';
import { runAs } from '../../authentication/security-context';
import { hasMethod } from '../../support/reflection';
import { DONE, isAsyncIterable, type ItemStep, throughAsyncIterator } from './iterators';

export function isNodeStream(value: object): value is Readable {
  return hasMethod(value, 'pipe') && hasMethod(value, 'read') && isAsyncIterable(value);
}

export function isWebStream(value: object): value is ReadableStream {
  return hasMethod(value, 'getReader') && hasMethod(value, 'pipeTo');
}

/** A stream of `items` in place of `source`. A Transform can still be written to. */
export function toNodeStream(
  items: AsyncIterator<unknown>,
  source: Readable,
  caller: Authentication,
): Readable {
  const read = (): void => {
    items.next().then(
      // A null item would end the stream.
      ({ done, value }) => (done ? stream.push(null) : value == null ? read() : stream.push(value)),
      (error: Error) => stream.destroy(error),
    );
  };
  const destroy = (error: Error | null, callback: (error: Error | null) => void): void => {
    source.destroy();
    callback(error);
  };
  const { readableObjectMode: objectMode, readableHighWaterMark: highWaterMark } = source;
  const sink = source as Duplex;
  const stream: Readable = hasMethod(source, 'write')
    ? new Duplex({
        readableObjectMode: objectMode,
        readableHighWaterMark: highWaterMark,
        writableObjectMode: sink.writableObjectMode,
        read,
        destroy,
        write: (chunk, encoding, done) => runAs(caller, () => sink.write(chunk, encoding, done)),
        final: (done) => runAs(caller, () => sink.end(done)),
      })
    : new Readable({ objectMode, highWaterMark, read, destroy });
  // With nobody listening yet, the next read reports the error.
  source.on('error', (error) => stream.listenerCount('error') > 0 && stream.destroy(error));
  return stream;
}

export function throughWebStream(
  source: ReadableStream,
  step: ItemStep,
  caller: Authentication,
  concurrency = 1,
): ReadableStream {
  const open = (): AsyncIterator<unknown> => {
    const reader = source.getReader();
    return { next: () => reader.read(), return: () => reader.cancel().then(() => DONE) };
  };
  const items = throughAsyncIterator(open, step, caller, concurrency);
  return new ReadableStream(
    {
      async pull(controller) {
        const result = await items.next();
        if (result.done) controller.close();
        else controller.enqueue(result.value);
      },
      cancel: async () => void (await items.return?.()),
    },
    { highWaterMark: 0 },
  );
}
