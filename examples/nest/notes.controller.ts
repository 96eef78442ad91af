import { Controller, Get, Param, ParseIntPipe } from '@nestjs/common';
import { Note } from './note';
import { NotesService } from './notes.service';

@Controller('notes')
export class NotesController {
  constructor(private readonly notes: NotesService) {}

  @Get()
  findAll(): Note[] {
    return this.notes.findAll();
  }

  @Get(':id')
  findOne(@Param('id', ParseIntPipe) id: number): Note | undefined {
    return this.notes.findOne(id);
  }
}
