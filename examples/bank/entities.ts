import { type Denial, HandleAuthorizationDenied, JsonIgnore, PreAuthorize } from 'method-security';
import { Column, Entity, Index, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';

const AdminOnly = PreAuthorize("hasRole('ADMIN')");
const ReadOnly = PreAuthorize('denyAll', { on: 'write' });

@Entity()
export class Customer {
  @PrimaryColumn('text')
  @ReadOnly
  username!: string;

  @Column('text')
  @PreAuthorize("hasRole('TELLER')", { on: 'write' })
  name!: string;

  @Column('text')
  @PreAuthorize("this.username == authentication.name or hasRole('ADMIN')")
  email!: string;
}

@Entity()
@Index(['owner', 'id'])
export class Account {
  @PrimaryGeneratedColumn()
  id!: number;

  /** The username of a customer. */
  @Column('text')
  owner!: string;

  @Column('text')
  @PreAuthorize("this.owner == authentication.name or hasRole('ADMIN')")
  @HandleAuthorizationDenied(({ target }: Denial<string, Account>) => `…${target.iban.slice(-4)}`)
  iban!: string;

  /** In cents. */
  @Column('integer')
  balance!: number;

  @Column('text')
  @AdminOnly
  risk!: string;
}

@Entity()
export class Transfer {
  @PrimaryGeneratedColumn()
  id!: number;

  @Column('integer')
  from!: number;

  @Column('integer')
  to!: number;

  /** In cents. */
  @Column('integer')
  amount!: number;
}

/** Someone who can log in: a customer or a member of staff. */
@Entity()
export class User {
  @PrimaryColumn('text')
  username!: string;

  @Column('text')
  role!: string;

  @Column('text')
  @JsonIgnore()
  passwordHash!: string;
}
