Maximize
 obj: 3 x + y
Subject To
 cap: 2 x + y <= 5
Bounds
 x <= 2
End
