Maximize
 obj: 3 a + 2 b + 4 c + 0.5 link + 7
Subject To
 first: a + link <= 4
 second: b + c - link <= 3
 joint: a + b + 2 c <= 7.5
Bounds
 c <= 2
General
 c
End
