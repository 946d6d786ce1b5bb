import assert from 'node:assert/strict';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { Injectable, Module, UseGuards, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  Args,
  ArgsType,
  Context,
  Field,
  GqlExecutionContext,
  GraphQLModule,
  Info,
  Int,
  ObjectType,
  Parent,
  Query,
  ResolveField,
  Resolver,
} from '@nestjs/graphql';
import { InjectModel, SequelizeModule } from '@nestjs/sequelize';
import type { GraphQLResolveInfo } from 'graphql';
import { createLookahead } from 'sequelize-lookahead';
import { Sequelize } from 'sequelize-typescript';
import { check, NESTED, NESTED_DATA, options, Post, seed, User } from './models.js';

const { bindSchema, getFindOptions, resolver } = createLookahead({
  strict: true,
  fields: {
    User: { name: { filterable: true }, email: { needs: ['isPrivate'] } },
  },
});

@ObjectType('User')
class UserType {
  @Field(() => String) name!: string;
  @Field(() => String, { nullable: true }) email?: string;
}

@ObjectType('Post')
class PostType {
  @Field(() => String) title!: string;
  @Field(() => UserType) author!: UserType;
}

@ArgsType()
class ListArgs {
  @Field(() => Int, { nullable: true }) limit?: number;
  @Field(() => String, { nullable: true }) scope?: string;
}

@Injectable()
class PublicGuard implements CanActivate {
  canActivate(context: ExecutionContext) {
    return !GqlExecutionContext.create(context).getRoot<User>().isPrivate;
  }
}

@Resolver(() => UserType)
class UserResolver {
  constructor(@InjectModel(User) private readonly model: typeof User) {}

  @Query(() => [UserType])
  users(@Args({ type: () => ListArgs }) args: ListArgs, @Info() info: GraphQLResolveInfo): Promise<User[]> {
    return this.model.findAll(getFindOptions({ model: this.model, info, args }));
  }

  @Query(() => [UserType])
  cached(): Promise<User[]> {
    return this.model.findAll({ order: ['id'] });
  }

  @ResolveField(() => String, { nullable: true })
  @UseGuards(PublicGuard)
  email(@Parent() user: User) {
    return user.email;
  }

  @ResolveField(() => [PostType])
  posts(
    @Parent() user: User,
    @Args({ type: () => ListArgs }) args: ListArgs,
    @Context() context: object,
    @Info() info: GraphQLResolveInfo,
  ): Promise<Post[]> {
    return resolver(User.associations.posts)(user, args, context, info);
  }
}

@Module({
  imports: [
    SequelizeModule.forRoot(options),
    SequelizeModule.forFeature([User, Post]),
    GraphQLModule.forRootAsync<ApolloDriverConfig>({
      driver: ApolloDriver,
      inject: [Sequelize],
      useFactory: (sequelize: Sequelize) => ({
        autoSchemaFile: true,
        fieldResolverEnhancers: ['guards'],
        transformSchema: (schema) => bindSchema(schema, sequelize),
      }),
    }),
  ],
  providers: [UserResolver],
})
class AppModule {}

const app = await NestFactory.create(AppModule, { logger: false, abortOnError: false });
await app.listen(0, '127.0.0.1');
await seed(app.get(Sequelize));
const url = `${await app.getUrl()}/graphql`;
const ask = (query: string) => async () =>
  (
    await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query }),
    })
  ).json();

await check(ask(NESTED), NESTED_DATA, 2);
await check(ask(NESTED.replace('users', 'users: cached')), NESTED_DATA, 2);
await check(ask('{ users { email } }'), { users: [{ email: null }, { email: 'bob@x' }] }, 1);
await check(ask('{ users(scope: "name|eq|bob") { name } }'), { users: [{ name: 'bob' }] }, 1);
assert.match((await check(ask('{ users(scope: "email|startsWith|a") { name } }'), null, 0))[0], /can only be selected/);
await app.close();
