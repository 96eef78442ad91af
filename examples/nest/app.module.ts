import { type DynamicModule, Module } from '@nestjs/common';
import type { Authenticator } from 'method-security/http';
import { MethodSecurityModule } from 'method-security/nest';
import { NotesController } from './notes.controller';
import { NotesService } from './notes.service';
import { SharesService } from './shares.service';

@Module({ controllers: [NotesController], providers: [NotesService, SharesService] })
export class AppModule {
  /** Takes `jwtBearer({ … })`, or in a test the authenticator of a `testIssuer`. */
  static register(authenticate: Authenticator): DynamicModule {
    const security = MethodSecurityModule.forRoot({
      strict: true,
      authenticate,
      beans: { shares: SharesService },
    });
    return { module: AppModule, imports: [security] };
  }
}
