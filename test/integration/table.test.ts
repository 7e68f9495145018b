import { describe } from "vitest";
import { tableContract } from "../batch/table/contract.js";
import { startMariaDb, startPostgres } from "./sql-servers.js";

describe("PostgreSQL", () => tableContract("postgres", startPostgres));
describe("MariaDB", () => tableContract("mysql", startMariaDb));
