\ENCODING=ISO-8859-1
\Problem name: my model

Minimize
 obj1: x(NewmYork)#0 + 2 x(m1)#1 + 3 x(2024m01m01)#2 + 4 x(apb,cad)#3
       + 5 t(12.30)#4 + 6 x(New_York)#5 + 7 x(1em05)#6 + 8 x(aleb)#7
       + 9 x((1,m2))#8 + 10 amb#9 + 11 inf#10 + 12 free#11 + 13 _e1#12
       + 14 x{amb}#13 + 15 _1st#14 + 16 y(a))#15 + 17 z(50%ddc2)#16 + 18 st#17
       + 19 _end#18 + 20 x(a_b)#19 + 7
Subject To
 cx(NewmYork)#0:   x(NewmYork)#0 >= 2
 cx(m1)#1:         x(m1)#1 >= 2
 cx(2024m01m01)#2: x(2024m01m01)#2 >= 2
 cx(apb,cad)#3:    x(apb,cad)#3 >= 2
 ct(12.30)#4:      t(12.30)#4 >= 2
 cx(New_York)#5:   x(New_York)#5 >= 2
 cx(1em05)#6:      x(1em05)#6 >= 2
 cx(aleb)#7:       x(aleb)#7 >= 2
 cx((1,m2))#8:     x((1,m2))#8 >= 2
 camb#9:           amb#9 >= 2
 cinf#10:          inf#10 >= 2
 cfree#11:         free#11 >= 2
 ce1#12:           _e1#12 >= 2
 cx{amb}#13:       x{amb}#13 >= 2
 c1st#14:          _1st#14 >= 2
 cy(a))#15:        y(a))#15 >= 2
 cz(50%ddc2)#16:   z(50%ddc2)#16 >= 2
 cst#17:           st#17 >= 2
 cend#18:          _end#18 >= 2
 cx(a_b)#19:       x(a_b)#19 >= 2
 r#20:             x(NewmYork)#0 + x(m1)#1 - Rgr#20  = 1
 _empty#21:        <= 1
Bounds
      x(m1)#1 Free
      x(2024m01m01)#2 >= 1
      t(12.30)#4 Free
      x(New_York)#5 >= 1
      x(aleb)#7 Free
      x((1,m2))#8 >= 1
      inf#10 Free
      free#11 >= 1
      x{amb}#13 Free
      _1st#14 >= 1
      z(50%ddc2)#16 Free
      st#17 >= 1
      x(a_b)#19 Free
 0 <= Rgr#20 <= 8
End
