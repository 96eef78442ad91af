import { Injectable } from '@nestjs/common';

/** Rules call it as `@shares`. */
@Injectable()
export class SharesService {
  readonly #readers = new Map([[1, ['bob']]]);

  includes(id: number, name: string): boolean {
    return this.#readers.get(id)?.includes(name) ?? false;
  }
}
