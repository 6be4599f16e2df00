\* Problem: my model *\

Minimize
 obj: + x(New~York) + 2 x(~1) + 3 x(2024~01~01) + 4 x_4 + 5 x_5
 + 6 x(New_York) + 7 x(1e~05) + 8 x_8 + 9 x((1,~2)) + 10 a~b + 11 inf
 + 12 free + 13 e1 + 14 x{a~b} + 15 x_15 + 16 y(a)) + 17 x_17 + 18 st
 + 19 end + 20 x_20
\* constant term = -7.5 *\

Subject To
 cx(New~York): + x(New~York) - ~r_1 = 2
 cx(~1): + x(~1) >= 2
 cx(2024~01~01): + x(2024~01~01) >= 2
 r_4: + x_4 >= 2
 r_5: + x_5 >= 2
 cx(New_York): + x(New_York) >= 2
 cx(1e~05): + x(1e~05) >= 2
 r_8: + x_8 >= 2
 cx((1,~2)): + x((1,~2)) >= 2
 ca~b: + a~b >= 2
 cinf: + inf >= 2
 cfree: + free >= 2
 ce1: + e1 >= 2
 cx{a~b}: + x{a~b} >= 2
 c1st: + x_15 >= 2
 cy(a)): + y(a)) >= 2
 r_17: + x_17 >= 2
 cst: + st >= 2
 cend: + end >= 2
 r_20: + x_20 >= 2
 r_21: 0 x(New~York) <= 1

Bounds
 0 <= ~r_1 <= 7
 x(New~York) free
 -Inf <= x(~1) <= 5
 x(2024~01~01) >= 1
 x_4 free
 -Inf <= x_5 <= 5
 x(New_York) >= 1
 x(1e~05) free
 -Inf <= x_8 <= 5
 x((1,~2)) >= 1
 a~b free
 -Inf <= inf <= 5
 free >= 1
 e1 free
 -Inf <= x{a~b} <= 5
 x_15 >= 1
 y(a)) free
 -Inf <= x_17 <= 5
 st >= 1
 end free
 -Inf <= x_20 <= 5

End
