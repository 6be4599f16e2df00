\* Source Pyomo model name=unknown *\

max 
o:
+7 ONE_VAR_CONSTANT
+1 x(New_York)
+1 x(_1)
+1 x(a_b)
+1 x(_12_30_)

s.t.

r_l_c(New_York)_:
+1 x(New_York)
>= 1

r_u_c(New_York)_:
+1 x(New_York)
<= 4

r_l_c(_1)_:
+1 x(_1)
>= 1

r_u_c(_1)_:
+1 x(_1)
<= 4

r_l_c(a_b)_:
+1 x(a_b)
>= 1

r_u_c(a_b)_:
+1 x(a_b)
<= 4

r_l_c(_12_30_)_:
+1 x(_12_30_)
>= 1

r_u_c(_12_30_)_:
+1 x(_12_30_)
<= 4

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   -inf <= x(New_York) <= 5
   -inf <= x(_1) <= 5
   -inf <= x(a_b) <= 5
   -inf <= x(_12_30_) <= 5
end
