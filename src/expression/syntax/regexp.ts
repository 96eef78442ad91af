/** Makes a regular expression that, like Java's `matches`, must match the whole string. */
export function wholeStringPattern(pattern: string): RegExp {
  const [prefix = '', inlineFlags = ''] = /^\(\?([is]+)\)/.exec(pattern) ?? [];
  // Unicode mode refuses Java-only syntax, which would otherwise match something else. It also
  // refuses a needless backslash, which Java allows.
  const body = pattern
    .slice(prefix.length)
    .replace(/\\(.)/gs, (escape, character: string) =>
      /[a-z\d]/i.test(character) ? escape : escapePattern(character),
    );
  // Compiled alone first, so that "a)|(b" cannot break out of the anchors.
  const { source, flags } = new RegExp(body, `u${inlineFlags}`);
  return new RegExp(`^(?:${source})$`, flags);
}

/** Makes text match only itself, in a Unicode-mode pattern. */
export function escapePattern(text: string): string {
  return text.replace(/[^\w\u0080-\uffff]/g, (sign) => `\\u{${sign.charCodeAt(0).toString(16)}}`);
}
