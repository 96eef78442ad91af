import { Readable } from 'node:stream';
import { ReadableStream } from 'node:stream/web';
import type { Authentication } from '../../authentication/authentication';
import { hasMethod } from '../../support/reflection';
import { DONE, isAsyncIterable, type ItemStep, throughAsyncIterator } from './iterators';

export function isNodeStream(value: object): value is Readable {
  return hasMethod(value, 'pipe') && hasMethod(value, 'read') && isAsyncIterable(value);
}

export function isWebStream(value: object): value is ReadableStream {
  return hasMethod(value, 'getReader') && hasMethod(value, 'pipeTo');
}

/** Gives the same kind of thing that it is given. */
export function throughAsync(
  source: AsyncIterable<unknown>,
  step: ItemStep,
  caller: Authentication,
): AsyncIterable<unknown> {
  if (isWebStream(source)) return throughWebStream(source, step, caller);
  const items = throughAsyncIterator(() => source[Symbol.asyncIterator](), step, caller);
  return isNodeStream(source) ? toNodeStream(items, source) : items;
}

function toNodeStream(items: AsyncIterator<unknown>, source: Readable): Readable {
  const stream: Readable = new Readable({
    objectMode: source.readableObjectMode,
    highWaterMark: source.readableHighWaterMark,
    read: function read(): void {
      items.next().then(
        // A null item would end the stream.
        ({ done, value }) =>
          done ? stream.push(null) : value == null ? read() : stream.push(value),
        (error: Error) => stream.destroy(error),
      );
    },
    destroy(error, callback) {
      source.destroy();
      callback(error);
    },
  });
  // With nobody listening yet, the next read reports the error.
  source.on('error', (error) => stream.listenerCount('error') > 0 && stream.destroy(error));
  return stream;
}

function throughWebStream(
  source: ReadableStream,
  step: ItemStep,
  caller: Authentication,
): ReadableStream {
  const open = (): AsyncIterator<unknown> => {
    const reader = source.getReader();
    return { next: () => reader.read(), return: () => reader.cancel().then(() => DONE) };
  };
  const items = throughAsyncIterator(open, step, caller);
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
