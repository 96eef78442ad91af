import { ConfigurationError } from '../../errors';
import { isPlainObject, type Properties } from '../../support/reflection';

const MAX_BYTES = 1024 * 1024;
const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/;

/** Whoever can change keys on their way here can sign tokens. */
export function requireSafeUrl(option: string, text: unknown, allowHttp: boolean): URL {
  const url = typeof text === 'string' && URL.canParse(text) ? new URL(text) : undefined;
  if (
    url?.protocol === 'https:' ||
    (url?.protocol === 'http:' && (allowHttp || LOOPBACK.test(url.hostname)))
  ) {
    return url;
  }
  throw new ConfigurationError(
    `jwtBearer: "${option}" must be an https URL, or http on loopback. On a network that you trust, say jwks: { allowHttp: true }.`,
  );
}

export async function fetchJson(url: URL, signal: AbortSignal): Promise<Properties> {
  // A redirect could lead off https.
  const response = await fetch(url, {
    signal,
    redirect: 'error',
    headers: { accept: 'application/json' },
  });
  if (!response.ok || !response.body) {
    await response.body?.cancel();
    throw new Error(`${url.href} answered ${response.status}`);
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_BYTES)
      throw new Error(`${url.href} sent over ${MAX_BYTES} bytes`);
    chunks.push(chunk);
  }
  const json: unknown = JSON.parse(new TextDecoder().decode(Buffer.concat(chunks)));
  if (!isPlainObject(json)) throw new Error(`${url.href} sent no JSON object`);
  return json;
}
