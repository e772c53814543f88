-- Views and SQL functions.
CREATE DATABASE farm;
CREATE TABLE farm.hives USING parquet AS SELECT * FROM VALUES (1, 'north', 12.5), (2, 'south', 30.0), (3, 'north', NULL) AS t(id, site, kg);
USE farm;
CREATE VIEW heavy (hive COMMENT 'which', weight) COMMENT 'over 20' TBLPROPERTIES (k = 'v') AS SELECT id, kg FROM hives WHERE kg > 20;
CREATE VIEW everything AS SELECT * FROM hives;
USE default;
SELECT * FROM farm.heavy;
--> int, decimal(3,1)
--> |hive|weight|
--> |2|30.0|
DESCRIBE farm.heavy;
--> string, string, string
--> |col_name|data_type|comment|
--> |hive|int|which|
--> |weight|decimal(3,1)|NULL|
SHOW VIEWS IN farm LIKE 'h*';
--> string, string, boolean
--> |namespace|viewName|isTemporary|
--> |farm|heavy|false|
ALTER TABLE farm.hives ADD COLUMN queen STRING;
SELECT * FROM farm.everything WHERE everything.id = 1;
--> int, string, decimal(3,1)
--> |id|site|kg|
--> |1|north|12.5|
CREATE VIEW on_top AS SELECT hive + 1 AS next FROM farm.heavy;
ALTER VIEW farm.heavy AS SELECT next AS hive FROM on_top;
--> error RECURSIVE_VIEW
ALTER VIEW farm.heavy AS SELECT 7 AS hive;
SELECT * FROM on_top;
--> int
--> |next|
--> |8|
ALTER VIEW farm.heavy AS SELECT 7 AS other;
SELECT * FROM on_top;
--> error UNRESOLVED_COLUMN
CREATE VIEW on_top AS SELECT 1 AS a;
--> error TABLE_OR_VIEW_ALREADY_EXISTS
CREATE VIEW IF NOT EXISTS on_top AS SELECT 1 AS a;
CREATE OR REPLACE VIEW farm.hives AS SELECT 1 AS a;
--> error EXPECT_VIEW_NOT_TABLE
CREATE VIEW twice AS SELECT 1 AS a, 2 AS A;
--> error COLUMN_ALREADY_EXISTS
CREATE VIEW few (a) AS SELECT 1, 2;
--> error CREATE_VIEW_COLUMN_ARITY_MISMATCH
CREATE VIEW unnamed AS SELECT 1 + 1;
--> error CREATE_PERMANENT_VIEW_WITHOUT_ALIAS
ALTER VIEW on_top AS SELECT 2 AS b;
ALTER VIEW on_top RENAME TO above;
INSERT INTO farm.everything VALUES (1, 'x', 1);
--> error EXPECT_TABLE_NOT_VIEW
TRUNCATE TABLE farm.everything;
--> error EXPECT_TABLE_NOT_VIEW
DROP VIEW farm.hives;
--> error WRONG_COMMAND_FOR_OBJECT_TYPE
DROP VIEW above;
DROP VIEW above;
--> error TABLE_OR_VIEW_NOT_FOUND
SET spark.sql.ansi.enabled = false;
--> string, string
--> |key|value|
--> |spark.sql.ansi.enabled|false|
CREATE VIEW lenient AS SELECT CAST(site AS INT) AS n FROM farm.hives WHERE id = 1;
RESET spark.sql.ansi.enabled;
SELECT * FROM lenient;
--> int
--> |n|
--> |NULL|
CREATE TABLE base (n INT) USING parquet;
CREATE VIEW cast_back AS SELECT * FROM base;
CREATE VIEW bound WITH SCHEMA BINDING AS SELECT * FROM base;
CREATE VIEW evolving WITH SCHEMA EVOLUTION AS SELECT * FROM base;
DROP TABLE base;
SELECT * FROM cast_back;
--> error TABLE_OR_VIEW_NOT_FOUND
CREATE TABLE base USING parquet AS SELECT '5' AS n, true AS b;
SELECT * FROM cast_back;
--> int
--> |n|
--> |5|
SELECT * FROM bound;
--> error CANNOT_UP_CAST_DATATYPE
SELECT * FROM evolving;
--> string, boolean
--> |n|b|
--> |5|true|
CREATE TEMP VIEW base AS SELECT 0 AS n;
SELECT * FROM cast_back;
--> int
--> |n|
--> |5|
CREATE VIEW lasting AS SELECT * FROM base;
--> error INVALID_TEMP_OBJ_REFERENCE
CREATE GLOBAL TEMP VIEW shared AS SELECT 1 AS one;
SELECT * FROM shared;
--> error TABLE_OR_VIEW_NOT_FOUND
SELECT shared.one FROM global_temp.shared;
--> int
--> |one|
--> |1|
SHOW TABLES IN global_temp;
--> string, string, boolean
--> |namespace|tableName|isTemporary|
--> |global_temp|shared|true|
--> ||base|true|
DROP VIEW global_temp.shared;
CREATE DATABASE global_temp;
--> error RESERVED_DATABASE_NAME

CREATE FUNCTION farm.pounds(kg DOUBLE, factor DOUBLE DEFAULT 2.2) RETURNS DECIMAL(6,1) COMMENT 'imperial' RETURN kg * factor;
SELECT id, farm.pounds(kg), farm.pounds(factor => 2, kg => id) AS named FROM farm.hives;
--> int, decimal(6,1), decimal(6,1)
--> |id|spark_catalog.farm.pounds(kg)|named|
--> |1|27.5|2.0|
--> |2|66.0|4.0|
--> |3|NULL|6.0|
SELECT farm.pounds();
--> error WRONG_NUM_ARGS
SELECT farm.pounds(1, 2, 3);
--> error WRONG_NUM_ARGS
SELECT farm.pounds(1, weight => 2);
--> error UNRECOGNIZED_PARAMETER_NAME
CREATE FUNCTION farm.pounds() RETURN 1;
--> error ROUTINE_ALREADY_EXISTS
CREATE FUNCTION total(place STRING) RETURN SELECT sum(kg) FROM farm.hives WHERE site = place;
SELECT site, total(site) FROM farm.hives;
--> string, decimal(13,1)
--> |site|spark_catalog.default.total(site)|
--> |north|12.5|
--> |north|12.5|
--> |south|30.0|
CREATE FUNCTION at_site(site STRING) RETURNS TABLE (hive BIGINT, lb DOUBLE) RETURN SELECT id, farm.pounds(kg) FROM farm.hives h WHERE h.site = at_site.site;
SELECT * FROM at_site('north');
--> bigint, double
--> |hive|lb|
--> |1|27.5|
--> |3|NULL|
SELECT s, hive FROM VALUES ('south'), ('east') AS t(s), LATERAL at_site(s);
--> string, bigint
--> |s|hive|
--> |south|2|
SELECT at_site('north');
--> error NOT_A_SCALAR_FUNCTION
SELECT * FROM total('north');
--> error NOT_A_TABLE_FUNCTION
CREATE TEMPORARY FUNCTION next(n INT) RETURNS INT RETURN n + 1;
SELECT next(next(1)), sum(next(id)) FROM farm.hives;
--> int, bigint
--> |next(next(1))|sum(next(id))|
--> |3|9|
SELECT next(id) AS n, count(*) FROM farm.hives GROUP BY next(id) HAVING next(count(*)) > 1;
--> int, bigint
--> |n|count(1)|
--> |2|1|
--> |3|1|
--> |4|1|
CREATE FUNCTION uses_temporary() RETURN next(1);
--> error INVALID_TEMP_OBJ_REFERENCE
CREATE FUNCTION unknown(n INT) RETURN m;
--> error UNRESOLVED_COLUMN
CREATE FUNCTION same(n INT, N INT) RETURN 1;
--> error DUPLICATE_ROUTINE_PARAMETER_NAMES
CREATE FUNCTION late(a INT DEFAULT 1, b INT) RETURN 1;
--> error USER_DEFINED_FUNCTIONS
CREATE OR REPLACE FUNCTION total(place STRING) RETURN total(place);
--> error CYCLIC_FUNCTION_REFERENCE
SHOW USER FUNCTIONS;
--> string
--> |function|
--> |next|
--> |spark_catalog.default.at_site|
--> |spark_catalog.default.total|
DESCRIBE FUNCTION at_site;
--> string
--> |function_desc|
--> |Function: spark_catalog.default.at_site|
--> |Type:     TABLE|
--> |Input:    site STRING|
--> |Returns:  hive BIGINT|
--> |          lb   DOUBLE|
DROP FUNCTION total;
DROP FUNCTION total;
--> error ROUTINE_NOT_FOUND
DROP FUNCTION at_site;
DROP TEMPORARY FUNCTION next;
DROP DATABASE farm;
--> error SCHEMA_NOT_EMPTY
