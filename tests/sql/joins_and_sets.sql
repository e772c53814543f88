-- Joins and set operations.
CREATE TEMP VIEW a AS VALUES (1, 'x'), (2, 'y'), (2, 'y'), (NULL, 'n') AS t(k, v);
CREATE TEMP VIEW b AS VALUES (2L, 'p'), (3L, 'q'), (NULL, 'n') AS t(K, w);
SELECT * FROM a JOIN b ON a.k = b.k;
--> int, string, bigint, string
--> |k|v|K|w|
--> |2|y|2|p|
--> |2|y|2|p|
SELECT * FROM a LEFT JOIN b USING (k);
--> int, string, string
--> |k|v|w|
--> |1|x|NULL|
--> |2|y|p|
--> |2|y|p|
--> |NULL|n|NULL|
SELECT * FROM a RIGHT OUTER JOIN b USING (k);
--> bigint, string, string
--> |K|v|w|
--> |2|y|p|
--> |2|y|p|
--> |3|NULL|q|
--> |NULL|NULL|n|
SELECT *, a.k, b.k FROM a FULL JOIN b USING (k);
--> bigint, string, string, int, bigint
--> |k|v|w|k|k|
--> |1|x|NULL|1|NULL|
--> |2|y|p|2|2|
--> |2|y|p|2|2|
--> |3|NULL|q|NULL|3|
--> |NULL|NULL|n|NULL|NULL|
--> |NULL|n|NULL|NULL|NULL|
SELECT b.*, a.* FROM a NATURAL JOIN b;
--> bigint, string, int, string
--> |K|w|k|v|
--> |2|p|2|y|
--> |2|p|2|y|
SELECT * FROM a FULL JOIN b ON a.k < b.k;
--> int, string, bigint, string
--> |k|v|K|w|
--> |1|x|2|p|
--> |1|x|3|q|
--> |2|y|3|q|
--> |2|y|3|q|
--> |NULL|NULL|NULL|n|
--> |NULL|n|NULL|NULL|
SELECT * FROM a LEFT JOIN b;
--> int, string, bigint, string
--> |k|v|K|w|
--> |1|x|2|p|
--> |1|x|3|q|
--> |1|x|NULL|n|
--> |2|y|2|p|
--> |2|y|2|p|
--> |2|y|3|q|
--> |2|y|3|q|
--> |2|y|NULL|n|
--> |2|y|NULL|n|
--> |NULL|n|2|p|
--> |NULL|n|3|q|
--> |NULL|n|NULL|n|
SELECT v FROM a LEFT SEMI JOIN b ON a.k <=> b.k;
--> string
--> |v|
--> |n|
--> |y|
--> |y|
SELECT v FROM a LEFT ANTI JOIN b USING (k);
--> string
--> |v|
--> |n|
--> |x|
SELECT count(*) FROM a x, a y, b WHERE x.k = y.k AND y.k + 1 = b.k;
--> bigint
--> |count(1)|
--> |5|
SELECT x.v, y.v FROM a x JOIN a y ON x.k = y.k - 1 OR x.v = 'n' AND y.k IS NULL;
--> string, string
--> |v|v|
--> |n|n|
--> |x|y|
--> |x|y|
SELECT * FROM (a JOIN b ON v = w) j;
--> int, string, bigint, string
--> |k|v|K|w|
--> |NULL|n|NULL|n|
SELECT k FROM a JOIN b ON true;
--> error AMBIGUOUS_REFERENCE
SELECT * FROM a JOIN b USING (v);
--> error UNRESOLVED_USING_COLUMN_FOR_JOIN
SELECT * FROM a JOIN b ON 1;
--> error JOIN_CONDITION_IS_NOT_BOOLEAN_TYPE
SELECT * FROM a UNION SELECT * FROM b;
--> bigint, string
--> |k|v|
--> |1|x|
--> |2|p|
--> |2|y|
--> |3|q|
--> |NULL|n|
SELECT k, k FROM a UNION ALL SELECT 1.5, 2 UNION ALL SELECT NULL, k FROM b;
--> decimal(11,1), bigint
--> |k|k|
--> |1.0|1|
--> |1.5|2|
--> |2.0|2|
--> |2.0|2|
--> |NULL|2|
--> |NULL|3|
--> |NULL|NULL|
--> |NULL|NULL|
SELECT * FROM a EXCEPT ALL SELECT 2, 'y';
--> int, string
--> |k|v|
--> |1|x|
--> |2|y|
--> |NULL|n|
SELECT * FROM a INTERSECT ALL SELECT * FROM a WHERE k > 1;
--> int, string
--> |k|v|
--> |2|y|
--> |2|y|
SELECT * FROM a INTERSECT SELECT * FROM b;
--> bigint, string
--> |k|v|
--> |NULL|n|
SELECT k FROM a UNION SELECT k FROM b UNION ALL SELECT 1 ORDER BY k DESC NULLS FIRST LIMIT 4;
--> bigint
--> |k|
--> |NULL|
--> |3|
--> |2|
--> |1|
SELECT * FROM (SELECT k, 'a' AS side FROM a UNION ALL SELECT k, 'b' FROM b) WHERE side = 'b' AND k > 2;
--> bigint, string
--> |k|side|
--> |3|b|
SELECT * FROM (SELECT k FROM a WHERE false UNION ALL SELECT k FROM b) u JOIN a USING (k);
--> bigint, string
--> |k|v|
--> |2|y|
--> |2|y|
SELECT k FROM a UNION SELECT k, w FROM b;
--> error NUM_COLUMNS_MISMATCH
SELECT array(k) FROM a UNION SELECT k FROM b;
--> error INCOMPATIBLE_COLUMN_TYPE
SELECT DISTINCT map(1, 2);
--> error UNSUPPORTED_FEATURE
VALUES (1, 'a'), (2.5, NULL);
--> decimal(11,1), string
--> |col1|col2|
--> |1.0|a|
--> |2.5|NULL|
SELECT * FROM VALUES (1), ('a');
--> error INVALID_INLINE_TABLE
SELECT * FROM VALUES (1, 2), (3);
--> error INVALID_INLINE_TABLE
SELECT * FROM range(5, 0, -2) r(n);
--> bigint
--> |n|
--> |1|
--> |3|
--> |5|
SELECT * FROM range(3, 3);
--> bigint
--> |id|
SELECT * FROM range(9223372036854775805, 9223372036854775807, 5);
--> bigint
--> |id|
--> |9223372036854775805|
SELECT id FROM range(10) ORDER BY id DESC LIMIT 2 OFFSET 3;
--> bigint
--> |id|
--> |6|
--> |5|
SELECT id FROM range(3) LIMIT -1;
--> error INVALID_LIMIT_LIKE_EXPRESSION
