-- Views over tables that change after the view was made.

CREATE TABLE stock (item STRING, n INT) USING parquet;
INSERT INTO stock VALUES ('nail', 3);
CREATE TEMP VIEW everything AS SELECT * FROM stock;
CREATE TEMP VIEW renamed (a, b COMMENT 'count') AS SELECT * FROM stock;
CREATE TEMP VIEW doubled AS SELECT n * 2, n FROM stock;
CREATE TEMP VIEW twice (a, b) AS SELECT n, n FROM stock;
CREATE GLOBAL TEMP VIEW shared AS SELECT * FROM stock;
CREATE VIEW bound WITH SCHEMA BINDING AS SELECT * FROM stock;
CREATE VIEW compensated WITH SCHEMA COMPENSATION AS SELECT * FROM stock;
CREATE VIEW retyped WITH SCHEMA TYPE EVOLUTION AS SELECT * FROM stock;
CREATE VIEW evolving WITH SCHEMA EVOLUTION AS SELECT * FROM stock;
CREATE VIEW evolving_named (a, b) WITH SCHEMA EVOLUTION AS SELECT * FROM stock;
CREATE VIEW above WITH SCHEMA EVOLUTION AS SELECT * FROM evolving;
CREATE VIEW altered AS SELECT * FROM stock;
ALTER VIEW altered WITH SCHEMA EVOLUTION;

ALTER TABLE stock ADD COLUMN price DOUBLE COMMENT 'each';
SELECT * FROM everything;
--> string, int
--> |item|n|
--> |nail|3|
SELECT * FROM renamed;
--> string, int
--> |a|b|
--> |nail|3|
SELECT * FROM global_temp.shared;
--> string, int
--> |item|n|
--> |nail|3|
SELECT * FROM bound;
--> string, int
--> |item|n|
--> |nail|3|
SELECT * FROM retyped;
--> string, int
--> |item|n|
--> |nail|3|
SELECT * FROM evolving;
--> string, int, double
--> |item|n|price|
--> |nail|3|NULL|
DESCRIBE evolving;
--> string, string, string
--> |col_name|data_type|comment|
--> |item|string|NULL|
--> |n|int|NULL|
--> |price|double|each|
SHOW COLUMNS IN evolving;
--> string
--> |col_name|
--> |item|
--> |n|
--> |price|
SELECT * FROM evolving_named;
--> string, int
--> |a|b|
--> |nail|3|
SELECT * FROM above;
--> string, int, double
--> |item|n|price|
--> |nail|3|NULL|
SELECT * FROM altered;
--> string, int, double
--> |item|n|price|
--> |nail|3|NULL|

-- Other places and a narrower type.
DROP TABLE stock;
SELECT * FROM everything;
--> error TABLE_OR_VIEW_NOT_FOUND
DESCRIBE everything;
--> string, string, string
--> |col_name|data_type|comment|
--> |item|string|NULL|
--> |n|int|NULL|
CREATE TABLE stock USING parquet AS SELECT 4S AS N, 'bolt' AS item;
SELECT * FROM everything;
--> string, int
--> |item|n|
--> |bolt|4|
SELECT * FROM renamed;
--> string, int
--> |a|b|
--> |bolt|4|
SELECT * FROM doubled;
--> int, int
--> |(n * 2)|n|
--> |8|4|
SELECT * FROM twice;
--> int, int
--> |a|b|
--> |4|4|
SELECT * FROM global_temp.shared;
--> string, int
--> |item|n|
--> |bolt|4|
SELECT * FROM bound;
--> string, int
--> |item|n|
--> |bolt|4|
SELECT * FROM compensated;
--> string, int
--> |item|n|
--> |bolt|4|
SELECT * FROM retyped;
--> string, smallint
--> |item|n|
--> |bolt|4|
DESCRIBE retyped;
--> string, string, string
--> |col_name|data_type|comment|
--> |item|string|NULL|
--> |n|smallint|NULL|
SELECT * FROM evolving;
--> smallint, string
--> |N|item|
--> |4|bolt|
SELECT * FROM evolving_named;
--> string, smallint
--> |a|b|
--> |bolt|4|

-- A wider type.
DROP TABLE stock;
CREATE TABLE stock USING parquet AS SELECT 7 AS item, 5.5D AS n;
SELECT * FROM everything;
--> error CANNOT_UP_CAST_DATATYPE
SELECT item FROM renamed;
--> error CANNOT_UP_CAST_DATATYPE
SELECT * FROM bound;
--> error CANNOT_UP_CAST_DATATYPE
SELECT * FROM compensated;
--> string, int
--> |item|n|
--> |7|5|
SELECT * FROM retyped;
--> int, double
--> |item|n|
--> |7|5.5|
SELECT * FROM above;
--> int, double
--> |item|n|
--> |7|5.5|

-- A column is gone.
DROP TABLE stock;
CREATE TABLE stock USING parquet AS SELECT 'screw' AS item, 6 AS m;
SELECT item FROM everything;
--> error INCOMPATIBLE_VIEW_SCHEMA_CHANGE
SELECT * FROM renamed;
--> error INCOMPATIBLE_VIEW_SCHEMA_CHANGE
SELECT * FROM doubled;
--> error UNRESOLVED_COLUMN
SELECT * FROM global_temp.shared;
--> error INCOMPATIBLE_VIEW_SCHEMA_CHANGE
SELECT * FROM compensated;
--> error INCOMPATIBLE_VIEW_SCHEMA_CHANGE
SELECT * FROM retyped;
--> error INCOMPATIBLE_VIEW_SCHEMA_CHANGE
SELECT * FROM evolving;
--> string, int
--> |item|m|
--> |screw|6|
DESCRIBE everything;
--> string, string, string
--> |col_name|data_type|comment|
--> |item|string|NULL|
--> |n|int|NULL|

-- A temporary view over one that is replaced.
CREATE TEMP VIEW base AS SELECT 1 AS a, named_struct('x', 1, 'y', 2) AS s;
CREATE TEMP VIEW top AS SELECT * FROM base;
CREATE OR REPLACE TEMP VIEW base AS SELECT 9 AS z, named_struct('y', 3, 'x', 4) AS s, 2 AS a;
SELECT * FROM top;
--> int, struct<x:int,y:int>
--> |a|s|
--> |2|{3, 4}|
CREATE OR REPLACE TEMP VIEW base AS SELECT 2 AS a, named_struct('x', 3, 'y', 4, 'z', 5) AS s;
SELECT * FROM top;
--> error CANNOT_UP_CAST_DATATYPE
CREATE OR REPLACE TEMP VIEW base AS SELECT 2 AS b;
SELECT * FROM top;
--> error INCOMPATIBLE_VIEW_SCHEMA_CHANGE
ALTER VIEW top AS SELECT * FROM base;
SELECT * FROM top;
--> int
--> |b|
--> |2|
DROP VIEW global_temp.shared;
DROP VIEW above;
DROP VIEW altered;
DROP VIEW bound;
DROP VIEW compensated;
DROP VIEW retyped;
DROP VIEW evolving;
DROP VIEW evolving_named;
