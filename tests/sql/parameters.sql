-- The types of parameters, and variables beside settings.
CREATE TEMP VIEW w AS SELECT * FROM VALUES (1, 'a'), (2, 'a'), (3, 'b') t(n, g);
EXECUTE IMMEDIATE 'SELECT :a AS a, :s AS s' USING array(INTERVAL 2 HOURS) AS a, named_struct('d', CAST(NULL AS DATE)) AS s;
--> array<interval hour>, struct<d:date>
--> |a|s|
--> |[INTERVAL '02' HOUR]|{NULL}|
EXECUTE IMMEDIATE 'SELECT typeof(?) a, typeof(?) b, typeof(?) c, typeof(?) d, typeof(?) e' USING CAST(NULL AS STRING), CAST(1 AS DECIMAL(9, 2)), INTERVAL 3 YEARS, 1Y, CAST(NULL AS ARRAY<INT>);
--> string, string, string, string, string
--> |a|b|c|d|e|
--> |string|decimal(3,2)|interval year|tinyint|void|
EXECUTE IMMEDIATE 'SELECT :a AS a, :m AS m, :s AS s, :e AS e' USING array(1, 2) AS a, map('k', 1.5) AS m, named_struct('x', DATE '2020-01-01') AS s, CAST(array() AS ARRAY<DATE>) AS e;
--> array<int>, map<string,decimal(2,1)>, struct<x:date>, array<void>
--> |a|m|s|e|
--> |[1, 2]|{k -> 1.5}|{2020-01-01}|[]|
EXECUTE IMMEDIATE 'SELECT ?, ?, ?, ?, ?' USING 1, 'a', CAST(1 AS DECIMAL(9, 2)), INTERVAL 90 MINUTES, CAST(NULL AS INT);
--> int, string, decimal(3,2), interval minute, int
--> |1|a|1.00|INTERVAL '90' MINUTE|CAST(NULL AS INT)|
--> |1|a|1.00|INTERVAL '90' MINUTE|NULL|
EXECUTE IMMEDIATE 'SELECT n FROM w ORDER BY ? DESC, n LIMIT ?' USING 1, 2;
--> int
--> |n|
--> |3|
--> |2|
EXECUTE IMMEDIATE 'SELECT g, count(*) FROM w GROUP BY ?' USING 1;
--> string, bigint
--> |g|count(1)|
--> |a|2|
--> |b|1|
DECLARE amount DECIMAL(12, 3);
EXECUTE IMMEDIATE 'SELECT typeof(:amount) AS t' USING amount;
--> string
--> |t|
--> |decimal(12,3)|
EXECUTE IMMEDIATE 'SELECT :b AS b' USING 1 AS b, 2 AS b;
--> error EXEC_IMMEDIATE_DUPLICATE_ARGUMENT_ALIASES
SET amount = 2;
--> error UNSUPPORTED_FEATURE
SET AMOUNT = 2;
--> error UNSUPPORTED_FEATURE
SET session.amount = 2;
--> error UNSUPPORTED_FEATURE
SET system.session.amount = 2;
--> error UNSUPPORTED_FEATURE
SET amount;
--> string, string
--> |key|value|
--> |amount|<undefined>|
SET hivevar:amount = 2;
--> string, string
--> |key|value|
--> |hivevar:amount|2|
DROP TEMPORARY VARIABLE amount;
SET amount = 2;
--> string, string
--> |key|value|
--> |amount|2|
