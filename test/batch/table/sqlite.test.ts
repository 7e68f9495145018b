import { openSqlite } from "../../../bench/data/sqlite.js";
import { tableContract } from "./contract.js";

tableContract("sqlite", async () => ({ db: openSqlite() }));
