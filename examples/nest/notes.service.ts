import { Injectable } from '@nestjs/common';
import { PostAuthorize, PostFilter, PreAuthorize } from 'method-security';
import { Note } from './note';

@Injectable()
@PreAuthorize('isAuthenticated()')
export class NotesService {
  readonly #notes = [new Note(1, 'ada', 'Shared'), new Note(2, 'ada', 'Private')];

  @PostFilter('filterObject.owner == authentication.name')
  findAll(): Note[] {
    return this.#notes;
  }

  @PostAuthorize(
    'returnObject.owner == authentication.name or @shares.includes(#id, authentication.name)',
  )
  findOne(id: number): Note | undefined {
    return this.#notes.find((note) => note.id === id);
  }
}
