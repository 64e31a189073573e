<?xml version="1.0" encoding="UTF-8"?>
<novels>
  <novel year="1813"><title>Pride and Prejudice</title><author>Jane Austen</author></novel>
  <novel year="1817"><title>Persuasion</title><author>Jane Austen</author></novel>
  <novel year="1818"><title>Frankenstein</title><author>Mary Shelley</author></novel>
  <novel year="1862"><title>Les Misérables</title><author>Victor Hugo</author></novel>
  <novel year="1925"><title>The Trial</title><author>Franz Kafka</author></novel>
</novels>
