-- raise_error and assert_true have the type of NULL, but fail wherever they are reached.
SELECT IF(id < 2, id, raise_error('late')) AS n FROM range(3);
--> error USER_RAISED_EXCEPTION
SELECT IF(id < 5, id, raise_error('never')) AS n FROM range(2);
--> bigint
--> |n|
--> |0|
--> |1|
SELECT CASE WHEN id = 1 THEN raise_error(concat('row ', id)) ELSE 'fine' END AS n FROM range(3);
--> error USER_RAISED_EXCEPTION
SELECT CASE WHEN id = 7 THEN raise_error('never') ELSE array(id) END AS n FROM range(2);
--> array<bigint>
--> |n|
--> |[0]|
--> |[1]|
SELECT coalesce(nullif(id, 1), raise_error('missing')) AS n FROM range(3);
--> error USER_RAISED_EXCEPTION
SELECT coalesce(id, raise_error('never')) AS n FROM range(2);
--> bigint
--> |n|
--> |0|
--> |1|
SELECT nvl(nullif(id, 1), raise_error('missing')) AS n FROM range(3);
--> error USER_RAISED_EXCEPTION
SELECT IF(true, 1, raise_error('never')) AS n;
--> int
--> |n|
--> |1|
SELECT IF(false, 1, raise_error('always')) AS n;
--> error USER_RAISED_EXCEPTION
SELECT CAST(raise_error('always') AS INT) AS n;
--> error USER_RAISED_EXCEPTION
SELECT CAST(assert_true(id < 1) AS STRING) AS n FROM range(3);
--> error USER_RAISED_EXCEPTION
SELECT CAST(assert_true(id < 5) AS STRING) AS n FROM range(2);
--> string
--> |n|
--> |NULL|
--> |NULL|
SELECT id + raise_error('always') AS n FROM range(2);
--> error USER_RAISED_EXCEPTION
SELECT concat('a', raise_error('always')) AS n FROM range(2);
--> error USER_RAISED_EXCEPTION
SELECT array(id, assert_true(id < 1)) AS n FROM range(2);
--> error USER_RAISED_EXCEPTION
SELECT id FROM range(3) WHERE id < 2 OR raise_error('late');
--> error USER_RAISED_EXCEPTION
SELECT id FROM range(2) WHERE id < 2 OR raise_error('never');
--> bigint
--> |id|
--> |0|
--> |1|
SELECT id FROM range(3) WHERE assert_true(id < 2) IS NULL;
--> error USER_RAISED_EXCEPTION
SELECT id FROM range(3) WHERE IF(id < 2, true, raise_error('late'));
--> error USER_RAISED_EXCEPTION
SELECT id FROM range(3) WHERE raise_error('always');
--> error DATATYPE_MISMATCH
SELECT sum(IF(id < 2, id, raise_error('late'))) AS n FROM range(3);
--> error USER_RAISED_EXCEPTION
SELECT transform(array(1, 2), x -> IF(x < 2, x, raise_error('late'))) AS n;
--> error USER_RAISED_EXCEPTION
SELECT 1 AS n UNION ALL SELECT raise_error('always');
--> error USER_RAISED_EXCEPTION
SELECT CAST(checked AS INT) AS n FROM (SELECT assert_true(id < 1) AS checked FROM range(3));
--> error USER_RAISED_EXCEPTION
SELECT CAST(nothing AS INT) AS n, nothing + 1 AS m, nothing = 'a' AS o FROM (SELECT NULL AS nothing FROM range(1));
--> int, int, boolean
--> |n|m|o|
--> |NULL|NULL|NULL|
CREATE TABLE checked (n INT) USING parquet;
INSERT INTO checked SELECT assert_true(id < 1) FROM range(3);
--> error USER_RAISED_EXCEPTION
INSERT INTO checked SELECT IF(id < 2, 1, raise_error('late')) FROM range(3);
--> error USER_RAISED_EXCEPTION
SELECT count(*) AS n FROM checked;
--> bigint
--> |n|
--> |0|
