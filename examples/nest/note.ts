import { PreAuthorize } from 'method-security';

export class Note {
  @PreAuthorize('this.owner == authentication.name')
  draft: string;

  constructor(
    readonly id: number,
    readonly owner: string,
    readonly text: string,
  ) {
    this.draft = `${text}, and what is not said yet`;
  }
}
